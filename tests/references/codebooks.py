"""The codebooks of TS 38.214, 5.2.2.2, in loops over one user and in the standard's own symbols."""

from itertools import combinations, product

import numpy as np

P1 = np.sqrt([0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])


def v(n1, n2, m1, m2):
    u = np.exp(2j * np.pi * m2 * np.arange(n2) / (4 * n2))
    return np.concatenate([np.exp(2j * np.pi * m1 * i / (4 * n1)) * u for i in range(n1)])


def type1(n1, n2, rank):
    """Every precoder [i_1, i_2, layer, port], with each layer at norm 1."""
    if rank == 1:
        k1, k2 = [0], [0]
    elif n1 > n2 > 1:
        k1, k2 = [0, 4, 0, 8], [0, 0, 4, 0]
    elif n1 == n2:
        k1, k2 = [0, 4, 0, 4], [0, 0, 4, 4]
    elif n1 == 2:
        k1, k2 = [0, 4], [0, 0]
    else:
        k1, k2 = [0, 4, 8, 12], [0, 0, 0, 0]
    table = []
    for i11, i12, i13 in product(range(4 * n1), range(4 * n2 if n2 > 1 else 1), range(len(k1))):
        a, b = v(n1, n2, i11, i12), v(n1, n2, i11 + k1[i13], i12 + k2[i13])
        phases = [1j**n for n in range(4 if rank == 1 else 2)]
        table.append([[np.hstack([a, phi * a]), np.hstack([b, -phi * b])][:rank] for phi in phases])
    return np.array(table) / np.sqrt(2 * n1 * n2)


def type2(h, n1, n2, rank, reported_subbands):
    """The precoders [subband, layer, port] and the bits that h[subband, antenna, port] reports."""
    count, full = (2, 4) if n1 * n2 == 2 else (4, 6)  # These are L and K^(2).
    rotations = list(product(range(4), range(4 if n2 > 1 else 1)))
    subsets = list(combinations(range(n1 * n2), count))
    best = -1
    for q1, q2 in rotations:
        basis = np.array(
            [v(n1, n2, 4 * (n % n1) + q1, 4 * (n // n1) + q2) for n in range(n1 * n2)]
        ).T
        power = (abs(h.reshape(-1, n1 * n2) @ basis) ** 2).sum(0)
        held = power[subsets].sum(1)
        merit = held.max() + power.max() / 1000
        if merit > best:
            best, w1 = merit, np.kron(np.eye(2), basis[:, subsets[held.argmax()]])

    eigenvectors = np.linalg.svd(h @ w1)[2].conj()
    precoders = np.zeros((len(h), rank, 2 * n1 * n2), complex)
    bits = np.ceil(np.log2(len(rotations))) + np.ceil(np.log2(len(subsets)))
    for layer in range(rank):
        rms = np.sqrt((abs(eigenvectors[:, layer]) ** 2).mean(0))
        strongest = rms.argmax()
        k1 = [abs(P1 - each / rms[strongest]).argmin() for each in rms]
        reported = [i for i in range(2 * count) if k1[i] > 0 and i != strongest]
        reported.sort(key=lambda i: (-k1[i], i))
        bits += np.log2(2 * count) + 3 * (2 * count - 1)
        bits += reported_subbands * (4 * len(reported[: full - 1]) + 2 * len(reported[full - 1 :]))
        for subband, ideal in enumerate(eigenvectors[:, layer]):
            w2 = np.eye(2 * count, dtype=complex)[strongest]
            wanted = ideal / rms[strongest] * np.exp(-1j * np.angle(ideal[strongest]))
            for place, i in enumerate(reported):
                p2, psk = (np.sqrt([0.5, 1]), 8) if place < full - 1 else (np.ones(1), 4)
                amplitude = P1[k1[i]] * p2[abs(P1[k1[i]] * p2 - abs(wanted[i])).argmin()]
                phases = np.exp(2j * np.pi * np.arange(psk) / psk)
                w2[i] = amplitude * phases[abs(phases - wanted[i]).argmin()]
            precoders[subband, layer] = w1 @ w2 / np.sqrt(n1 * n2 * (abs(w2) ** 2).sum())
    return precoders, bits
