import hashlib
import pickle
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import hdf5storage
import numpy as np
import pytest
from numpy.lib import format as npy
from numpy.testing import assert_array_equal
from scipy.io import savemat

from pipeline.errors import InputError
from pipeline.radio.files import axis_statistics, numpy_files, opening, reader, sampling, stored
from pipeline.radio.files.formats import list_contents
from pipeline.settings import Channel


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array


def save_as_octave(path, arrays):
    """The layout of `save -hdf5` in Octave 10. A dict is a struct, and objects are a cell array."""

    def put(parent, name, value):
        group = parent.create_group(name)
        group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        if isinstance(value, str):
            kind, group["value"] = "string", np.int8([[ord(each)] * 2 for each in value])
        elif isinstance(value, dict) or value.dtype.names:
            kind = "scalar struct" if isinstance(value, dict) else "struct"
            for field in value if isinstance(value, dict) else value.dtype.names:
                put(group.require_group("value"), field, value[field])
        elif value.dtype.hasobject:
            kind, group["value/dims"] = "cell", value.shape[::-1]
            for number, element in enumerate(value.ravel("F")):
                put(group["value"], f"_{number:0{len(str(value.size))}}", element)
        elif value.size == 0:
            kind, group["value"], group.attrs["OCTAVE_EMPTY_MATRIX"] = "matrix", value.shape, 1
        elif value.dtype.kind == "c":
            parts = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
            kind, group["value"] = "float " * (value.itemsize == 8) + "complex matrix", parts
        else:
            kind, group["value"] = "matrix" if value.ndim else "scalar", value.T
        group["type"] = np.array(kind, f"S{len(kind) + 1}")

    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            put(file, name, array)


SAVERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v5.mat": savemat,
    "v7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "v73.mat": lambda path, arrays: hdf5storage.savemat(
        str(path), arrays, store_python_metadata=False
    ),
    "plain.h5": save_hdf5,
    "octave.mat": save_as_octave,
}


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    def saved(**arrays):
        SAVERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return saved


@pytest.mark.parametrize("dtype", ["c8", "c16"])
def test_channels_are_found_among_other_variables(save, load, h, dtype):
    path = save(H=h.astype(dtype), carrier=np.array(2e9), positions=np.ones((3, 2)))
    channels = load(path)
    assert_array_equal(channels.read(), h, strict=True)
    assert channels.origin == hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.mark.parametrize("names", [("H_real", "H_imag"), ("re", "im"), ("Hr", "Hi")])
def test_real_and_imaginary_arrays_are_joined(save, load, h, names):
    assert_array_equal(load(save(**{names[0]: h.real, names[1]: h.imag})).read(), h)


def test_unequal_parts_are_refused(save, load, h):
    with pytest.raises(InputError, match=r"imaginary part \(4, 6, 3, 3, 4\)"):
        load(save(H_real=h.real, H_imag=h.imag[1:]))


def test_several_arrays_need_a_key_and_differ_in_origin(save, load, h):
    path = save(run1=h[:2], run2=h[2:4])
    with pytest.raises(InputError, match=r"run1 \(2, 6, 3, 3, 4\), run2 .*channel.key"):
        load(path)
    with pytest.raises(InputError, match=r"no array is named run3; it holds run1"):
        load(path, key="run3")
    assert_array_equal(load(path, key="run2").read(), h[2:4])
    assert load(path, key="run1").origin != load(path, key="run2").origin


def test_numbered_arrays_stack_in_numeric_order(save, load, h):
    path = save(drop10=h[2], drop2=h[1], drop1=h[0])
    assert_array_equal(load(path, key="drop*").read(), h[:3])


def test_a_truncated_file_is_refused(save, load, h):
    path = save(H=h)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match="truncated"):
        load(path)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_a_non_finite_value_is_located(save, load, h, value):
    h = h.astype(complex)
    h[4, 1, 2, 0, 3] = value
    with pytest.raises(InputError, match="episode 4, slot 1, bs 2, user 0, antenna 3"):
        load(save(H=h))


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat", "octave.mat"])
def test_quadriga_cell_of_links(tmp_path, load, h, name):
    cell = np.empty((3, 3), dtype=object)
    for user, bs in np.ndindex(3, 3):
        cell[user, bs] = np.stack([0 * h[0, :, bs, user].T, h[0, :, bs, user].T], axis=1)[None]
    SAVERS[name](tmp_path / name, {"H": cell})
    assert_array_equal(load(tmp_path / name, layout="quadriga", subcarrier=1).read(), h[:1])

    cell[2, 1] = cell[2, 1][..., :5]
    SAVERS[name](tmp_path / f"ragged-{name}", {"H": cell})
    with pytest.raises(InputError, match=r"ragged.*H/3/2 \(1, 4, 2, 5\)"):
        load(tmp_path / f"ragged-{name}", layout="quadriga", subcarrier=1)


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat", "octave.mat"])
def test_deepmimo_cells_of_structs(tmp_path, load, h, name):
    links = h[0, 0] * (1 + 100 * np.eye(3, dtype=np.float32))[..., None]
    dataset = np.empty((1, 3), dtype=object)
    for bs in range(3):
        users = np.empty((1, 3), dtype=object)
        for user in range(3):
            users[0, user] = {"channel": links[bs, user][None], "loc": np.ones((1, 3))}
        dataset[0, bs] = {"user": users}
    SAVERS[name](tmp_path / name, {"DeepMIMO_dataset": dataset})
    assert_array_equal(load(tmp_path / name, layout="deepmimo")[7:8].read()[0, 0], links)


def test_octaves_struct_arrays_and_empty_links_are_read_and_its_text_is_not(tmp_path, h):
    links, expected = np.empty((3, 6), [("h", object)]), h[0, :2].real.copy()
    for bs, user in np.ndindex(3, 6):
        links["h"][bs, user] = expected[user // 3, bs, user % 3, :, None]
    links["h"][0, 1], expected[0, 0, 1] = np.zeros((0, 0)), 0
    save_as_octave(tmp_path / "h.mat", {"links": links, "note": "two rows of text"})
    arrays = list_contents(tmp_path / "h.mat", Channel()).arrays
    assert set(arrays) == {f"links/{bs + 1}/{user + 1}/h" for bs, user in np.ndindex(3, 6)}
    assert arrays["links/1/2/h"].shape == (0,)
    assert_array_equal(arrays["links/3/5/h"].read()[:, 0], expected[1, 2, 1])


def test_octave_drops_trailing_axes_of_length_one_as_matlab_does(tmp_path, load, h):
    for name in "v7.mat", "octave.mat":
        SAVERS[name](tmp_path / name, {"H": h[:, 0]})
        assert list_contents(tmp_path / name, Channel()).matlab
        axes = ["episode", "bs", "user", "antenna", "slot"]
        assert_array_equal(load(tmp_path / name, axes=axes).read()[:, 0], h[:, 0])


@pytest.mark.parametrize(
    ("part", "spoilt"),
    [("type", np.zeros(2000)), ("value/dims", [1, 1]), ("value/dims", h5py.SoftLink("/C/type"))],
)
def test_a_damaged_file_of_octaves_is_refused(tmp_path, load, h, part, spoilt):
    cell = np.empty((1, 2), dtype=object)
    cell[0, 0], cell[0, 1] = h[0], h[1]
    save_as_octave(tmp_path / "h.mat", {"C": cell})
    with h5py.File(tmp_path / "h.mat", "r+") as file:
        del file["C"][part]
        file["C"][part] = spoilt
    with pytest.raises(InputError, match="again"):
        load(tmp_path / "h.mat")


@pytest.mark.parametrize("convert", [np.asfortranarray, lambda h: h.astype(">c16")])
def test_npy_byte_and_memory_orders(tmp_path, load, h, convert):
    np.save(tmp_path / "h.npy", convert(h))
    assert_array_equal(load(tmp_path / "h.npy").read(), h)


def test_the_format_comes_from_the_content(tmp_path, load, h):
    save_hdf5(tmp_path / "h.dat", {"a/real": h.real, "a/imag": h.imag})
    assert_array_equal(load(tmp_path / "h.dat").read(), h)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "h.pkl"])
def test_no_pickle_is_loaded(tmp_path, load, name):
    trap = np.array([Trap(tmp_path / "sprung")])
    write = {"h.npy": np.save, "h.npz": np.savez, "h.pkl": lambda f, a: pickle.dump(a, f)}[name]
    with (tmp_path / name).open("wb") as file:
        write(file, trap)
    with pytest.raises(InputError, match="pickle"):
        load(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x93NUMPY\x01", "truncated"),
        (b"# Created by Octave 9", "save -v7"),
        (struct.pack("<Q", 128) + b'{"h":{"dtype":"C64"', "a safetensors file"),
        (b"PAR1\x15", "a Parquet file"),
        (b'{"h": [[1, 2]]}', "it is JSON"),
        (b"\xfd7zXZ", "unpack it"),
        (b"<html>", "does not start as a .mat"),
    ],
)
def test_other_content_is_named(tmp_path, load, content, message):
    (tmp_path / "h.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "h.mat")


def test_raw_values_are_not_taken_for_a_table(tmp_path, load, h):
    h.tofile(tmp_path / "h.bin")
    with pytest.raises(InputError, match="it is binary"):
        load(tmp_path / "h.bin")


def test_a_missing_file_and_a_folder(tmp_path, load):
    with pytest.raises(InputError, match="no such file"):
        load(tmp_path / "absent.npy")
    with pytest.raises(InputError, match="not a file"):
        load(tmp_path)


def test_declared_sizes_are_refused_unread(tmp_path, load):
    shape = (10**9, 50, 3, 3, 4)
    header = {"descr": "<c8", "fortran_order": False, "shape": shape}
    with (tmp_path / "h.npy").open("wb") as file:
        npy.write_array_header_1_0(file, header)
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive:
        archive.write(tmp_path / "h.npy", "H.npy")
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", shape, "c8", chunks=(1, *shape[1:]))
    savemat(tmp_path / "h.mat", {})
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    with (tmp_path / "h.mat").open("ab") as file:
        file.write(struct.pack("<II", 15, len(packed)) + packed)
    for name in ("h.npy", "h.npz", "h.h5", "h.mat"):
        with pytest.raises(InputError, match=r"declares .* GiB and the limit is"):
            load(tmp_path / name)


def test_hdf5_values_must_be_in_the_file(tmp_path, load, h):
    h.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("blank", h.shape, h.dtype)
        file.create_dataset("far", h.shape, h.dtype, external=[(tmp_path / "raw", 0, h.nbytes)])
    with pytest.raises(InputError, match="not written"):
        load(tmp_path / "h.h5", key="blank")
    with pytest.raises(InputError, match="other files"):
        load(tmp_path / "h.h5", key="far")


@pytest.mark.parametrize("name", ["h.npy", "plain.h5", "plain.npz"])
def test_large_files_stream(tmp_path, load, h, monkeypatch, name):
    monkeypatch.setattr(opening, "KEPT_BYTES", 2**16)
    monkeypatch.setattr(reader, "_PIECE_BYTES", 2**16)
    monkeypatch.setattr(sampling, "_BYTES", 2**16)
    monkeypatch.setattr(axis_statistics, "SAMPLED_VALUES", 2**12)
    monkeypatch.setattr(stored, "MAX_LOADED_BYTES", 2**20)
    monkeypatch.setattr(numpy_files, "_CHECKSUMMED_BYTES", 2**17)
    h = np.concatenate([h * (1 + copy) for copy in range(1000)])
    path = tmp_path / name
    SAVERS.get(name, lambda path, arrays: np.save(path, h))(path, {"H": h})
    load(path)  # The first opening imports modules, whose memory is not the file's.
    tracemalloc.start()
    channels = load(path)
    part = channels[4000:4100].read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(part, h[4000:4100])
    assert peak < h.nbytes / 5

    with path.open("ab") as file:
        file.write(b"more")
    with pytest.raises(InputError, match="changed while in use"):
        channels[:1].read()
