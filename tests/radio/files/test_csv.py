import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pipeline.errors import InputError
from pipeline.radio.files import csv_files

HEADER = "episode,slot,bs,user,antenna,real,imag"


@pytest.fixture
def h(h):
    return h[:2, :3, :, :, :2]


def rows(h, base=0, value="{0.real!r},{0.imag!r}"):
    return [
        ",".join([*(str(i + base) for i in at), value.format(complex(h[at]))])
        for at in np.ndindex(h.shape)
    ]


def table(h, **options):
    return "\n".join([HEADER, *rows(h, **options)]) + "\n"


@pytest.fixture
def read(tmp_path, load):
    def read_text(text, encoding="utf-8", **options):
        (tmp_path / "h.csv").write_bytes(text.encode(encoding))
        return load(tmp_path / "h.csv", **options).read()

    return read_text


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.rstrip(),
        lambda text: f"```csv\n{text}```\n",
        lambda text: text.replace(HEADER, HEADER + "\n-,ms,-,-,-,V,V"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", "   "),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace("-", "−"),
        lambda text: text.replace("\n", ",,\n"),
        lambda text: text.replace("\n", "\n\n,,,,,,\n"),
        lambda text: "Channels of run 3\n\n# " + text + "# end\n",
        lambda text: text.replace(HEADER, "Drop,Time,TX,UE,tx_ant,Re(h),Im(h)"),
        lambda text: text.replace("\n1,0,0,0,0,", f"\n{HEADER}\n1,0,0,0,0,"),
        lambda text: "\n".join(f"{i or ''},{row}" for i, row in enumerate(text.splitlines())),
        lambda text: "\n".join('"' + row.replace(",", '","') + '"' for row in text.splitlines()),
    ],
)
def test_spellings_of_one_table(read, h, change):
    assert_array_equal(read(change(table(h))), h)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, h, encoding):
    assert_array_equal(read("München\n" + table(h), encoding), h)


def test_rows_in_any_order_counted_from_one(read, h, monkeypatch):
    monkeypatch.setattr(csv_files, "_ROWS_AT_ONCE", 7)
    shuffled = np.random.default_rng(0).permutation(rows(h, base=1))
    assert_array_equal(read("\n".join([HEADER, *shuffled])), h)


def test_one_complex_column_as_matlab_writes_it(read, h):
    text = table(h, value="{0.real!r}{0.imag:+}i").replace("real,imag", "h")
    assert_array_equal(read(text), h)


def test_no_header_and_no_slot_column(read, h):
    text = "\n".join(rows(h[:, 0].swapaxes(1, 2)))
    with pytest.raises(InputError, match=r"channel\.axes"):
        read(text)
    assert_array_equal(read(text, axes=["episode", "user", "bs", "antenna"], slots=1), h[:, :1])


def test_no_header_with_trailing_separators_or_a_bad_first_value(read, h):
    lines, axes = list(rows(h[:, 0])), ["episode", "bs", "user", "antenna"]
    assert_array_equal(read(",\n".join([*lines, ""]), axes=axes, slots=1), h[:, :1])
    with pytest.raises(InputError, match="line 1 has 'n/a' for real"):
        read("\n".join(["0,0,0,0,n/a,0", *lines[1:]]), axes=axes)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("", "108 rows and it has 107. Add episode 0, slot 0, bs 0, user 1, antenna 0"),
        ("0,0,0,0,0,1e-5,0", "lines 2 and 4 both give"),
        ("0,0,0,1,0,1e-5", "line 4 has 6 values"),
        ("0,0,0,1,0,1,5,2,5", "line 4 has 9 values"),
        ("0,0,0,1,0,nan,0", "line 4 has 'nan' for real"),
        ("0,0,0,1,0,(0.5),0", r"line 4 has '\(0.5\)' for real"),
        ("0,0,0,1,0,0,", "line 4 has '' for imag"),
        ("0,0,0,1.5,0,0,0", "line 4 has '1.5' for user"),
        ("0,0,0,-1,0,0,0", "line 4 has '-1' for user"),
        ("#DIV/0!,0,0,1,0,0,0", "line 4 has '#DIV/0!' for episode"),
        ("episode,slot,user,bs,antenna,real,imag", "line 4 is a second, different header"),
        ("0,0,7,1,0,0,0", "no row has bs 3"),
    ],
)
def test_a_bad_row_is_named(read, h, row, message):
    lines = table(h).splitlines()
    lines[3] = row
    with pytest.raises(InputError, match=message):
        read("\n".join(lines))


def test_a_file_cut_inside_its_last_number(read, h):
    with pytest.raises(InputError, match="looks truncated"):
        read(table(h, value="{0.real:e},{0.imag:e}")[:-6])


def test_size_limit(read, h, monkeypatch):
    monkeypatch.setattr(csv_files, "MAX_CSV_BYTES", 1000)
    with pytest.raises(InputError, match="limit for CSV"):
        read(table(h))


def test_a_column_of_taps_is_summed(tmp_path, load):
    rows = [f"{bs},{user},{tap},{bs + tap},{user}" for bs, user, tap in np.ndindex(2, 2, 3)]
    (tmp_path / "h.csv").write_text("\n".join(["bs,user,tap,real,imag", *rows, ""]))
    assert_array_equal(load(tmp_path / "h.csv").read()[0, 0, ..., 0], [[3, 3 + 3j], [6, 6 + 3j]])
