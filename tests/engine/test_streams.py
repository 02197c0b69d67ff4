"""Known answers: the core against plain Python, and plain Python against published vectors."""

import itertools
import math

import numpy as np
import pytest

from monomiss._native import core

LOW, ALL = 2**32 - 1, 2**64 - 1


def philox(counter, key):
    (a, b, c, d), (low, high) = counter, key
    for _ in range(10):
        first, second = 0xD2511F53 * a, 0xCD9E8D57 * c
        a, b, c, d = (second >> 32) ^ b ^ low, second & LOW, (first >> 32) ^ d ^ high, first & LOW
        low, high = (low + 0x9E3779B9) & LOW, (high + 0xBB67AE85) & LOW
    return [a, b, c, d]


def xoshiro(a, b, c, d):
    def rotated(x, bits):
        return (x << bits | x >> 64 - bits) & ALL

    while True:
        yield (rotated((a + d) & ALL, 23) + a) & ALL
        a, b, c, d = a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 17) & ALL, rotated(b ^ d, 45)


def stream(key, index):
    state = []
    for block in (0, 1):
        a, b, c, d = philox([index & LOW, index >> 32, block, 0], [key & LOW, key >> 32])
        state += [a | b << 32, c | d << 32]
    return xoshiro(*state)


@pytest.mark.parametrize(
    "line",
    [  # Random123's kat_vectors for philox4x32 with 10 rounds: counter, key, result
        "00000000 00000000 00000000 00000000 00000000 00000000 6627e8d5 e169c58d bc57ac4c 9b00dbd8",
        "ffffffff ffffffff ffffffff ffffffff ffffffff ffffffff 408f276d 41c83b0e a20bc7c6 6d5451fd",
        "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0 d16cfe09 94fdcceb 5001e420 24126ea1",
    ],
    ids=["zeros", "ones", "pi"],
)
def test_the_reference_philox(line):
    words = [int(word, 16) for word in line.split()]
    assert philox(words[:4], words[4:6]) == words[6:]


def test_the_reference_xoshiro():
    """The output of the authors' xoshiro256plusplus.c, as the rand_xoshiro crate records it."""
    assert list(itertools.islice(xoshiro(1, 2, 3, 4), 7)) == [
        41943041,
        58720359,
        3588806011781223,
        3591011842654386,
        9228616714210784205,
        9973669472204895162,
        14011001112246962877,
    ]


@pytest.mark.parametrize("key", [0, 1, 0x299F31D0A4093822, ALL])
@pytest.mark.parametrize("first", [0, 5, 2**32 - 4, 2**63 - 3])
def test_each_replicate_has_its_own_stream(key, first):
    expected = [list(itertools.islice(stream(key, first + i), 20)) for i in range(11)]
    assert core.words(key, first, 11, 20).tolist() == expected


def test_a_normal_is_its_words_position_in_a_layer_of_the_ziggurat():
    start = 4.0388498461095045
    height = math.exp(-(start**2) / 2)
    area = start * height + math.sqrt(math.pi / 2) * math.erfc(start / math.sqrt(2))
    widths = [area / height, start]
    while len(widths) < 1024:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    assert height + area / widths[-1] == pytest.approx(1, abs=1e-10)  # the layers fit exactly

    words = core.words(7, 0, 20_000, 20)
    layers, widths = (words % 1024).astype(int), np.array([*widths, 0])
    proposed = ((words >> 12) / 2**51 - 1) * widths[layers]
    found = core.normal(7, 0, 20_000, np.zeros(20), np.eye(20)[np.tri(20, dtype=bool)])
    kept = np.isclose(found, proposed, rtol=1e-9, atol=0)
    assert kept[np.abs(proposed) < widths[layers + 1]].all()

    # In a wedge, a proposal is kept with the chance that the curve's height gives.
    wedge = (np.abs(proposed) >= widths[layers + 1]) & (layers > 0)
    bottom, top, curve = (
        np.exp(-(x[wedge] ** 2) / 2) for x in (widths[layers], widths[layers + 1], proposed)
    )
    chance = (curve - bottom) / (top - bottom)
    for part in (chance < 0.5, chance >= 0.5):
        error = np.sum(kept[wedge][part] - chance[part])
        assert abs(error) < 4.5 * np.sum(chance[part] * (1 - chance[part])) ** 0.5
