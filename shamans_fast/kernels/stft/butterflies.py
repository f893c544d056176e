"""The part of `fourier` that runs across the vectors, and so treats every lane alike."""

from ..algebra.elementary import times_i
from ..algebra.loops import registers
from ..algebra.shuffles import Four
from ..compiler.decorators import helper
from ..vectors.arrays import Complexes1, Complexes2, Ints2
from ..vectors.primitives import LANES, Complex, Lanes, full, lanes


@helper
def four_point(a: Complex, b: Complex, c: Complex, d: Complex) -> Four:
    """Their discrete Fourier transform."""
    turned = times_i(b - d)
    return (a + c) + (b + d), (a - c) - turned, (a + c) - (b + d), (a - c) + turned


@helper
def across_vectors(
    butterflies: Ints2, roots: Complexes1, lines: Complexes2, spare: Complexes2, n_lines: int
) -> None:
    """Decimation in frequency. Output k of a butterfly is multiplied by roots[k turn]."""
    for i in range(len(butterflies)):
        radix, first = butterflies[i, 0], butterflies[i, 1]
        stride, turn = butterflies[i, 2], butterflies[i, 3]
        for line in range(n_lines):
            if radix == 4:
                for at in registers(first, first + LANES):
                    _butterfly_of_four(lines, line, at, stride, roots, turn)
            elif radix == 2:
                for at in registers(first, first + LANES):
                    a, b = lines[line, at], lines[line, at + stride]
                    lines[line, at], lines[line, at + stride] = a + b, (a - b) * roots[turn]
            else:
                _odd_butterfly(radix, lines, spare, line, lanes(first), stride, roots, turn)


@helper
def _butterfly_of_four(
    lines: Complexes2, line: int, at: Lanes, stride: int, roots: Complexes1, turn: int
) -> None:
    second, third, fourth = at + stride, at + 2 * stride, at + 3 * stride
    a, b, c, d = four_point(
        lines[line, at], lines[line, second], lines[line, third], lines[line, fourth]
    )
    if turn:
        b, c, d = b * roots[turn], c * roots[2 * turn], d * roots[3 * turn]
    lines[line, at], lines[line, second], lines[line, third], lines[line, fourth] = a, b, c, d


@helper
def _odd_butterfly(
    radix: int,
    lines: Complexes2,
    spare: Complexes2,
    line: int,
    at: Lanes,
    stride: int,
    roots: Complexes1,
    turn: int,
) -> None:
    """Inputs j and radix - j share a cosine, and so do the outputs: a quarter of the products."""
    half, circle = radix // 2 + 1, roots.shape[1]
    first = summed = lines[line, at]
    for j in range(1, half):
        a, b = lines[line, at + j * stride], lines[line, at + (radix - j) * stride]
        spare[line, lanes(2 * j * LANES)], spare[line, lanes((2 * j + 1) * LANES)] = a + b, a - b
        summed += a + b
    lines[line, at] = summed
    for k in range(1, half):
        even, odd, angle, step = first, full(at, 0j), 0, k * (circle // radix)
        for j in range(1, half):
            angle += step if angle + step < circle else step - circle
            even += spare[line, lanes(2 * j * LANES)] * roots[angle].real
            odd += spare[line, lanes((2 * j + 1) * LANES)] * roots[angle].imag
        lines[line, at + k * stride] = (even + times_i(odd)) * roots[k * turn]
        lines[line, at + (radix - k) * stride] = (even - times_i(odd)) * roots[(radix - k) * turn]
