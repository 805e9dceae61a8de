"""The rival that a practised user would write: MLS on a cell list, compiled by numba.

It takes sites in the unit square or cube, a fixed radius, and Wendland's C4 weight.
"""

import numba
import numpy as np
from measuring import exponents

# Not a power of two, or the rows of an array would compete for the same places in the cache.
ROOM = 560
# Reordered sums let LLVM vectorise the inner loops.
compiled = numba.njit(fastmath=True, error_model="numpy")


def predict(sites, values, queries, radius, degree):
    powers = exponents(sites.shape[1], degree)
    powers = powers[np.argsort(powers.sum(axis=1), kind="stable")]
    # Each monomial is an earlier one times one coordinate.
    place = {tuple(power): term for term, power in enumerate(powers)}
    axes = (powers > 0).argmax(axis=1)
    lowered = powers - np.eye(powers.shape[1], dtype=int)[axes]
    recipe = np.column_stack([[place.get(tuple(power), 0) for power in lowered], axes])

    side = int(1 / radius)
    order, starts = sort_into_cells(sites, side)
    table = gather(sites, values, order)
    return sweep(table, starts, side, queries, sort_into_cells(queries, side)[0], radius, recipe)


@compiled
def sort_into_cells(points, side):
    cells, ends = np.empty(len(points), np.int32), np.zeros(side ** points.shape[1] + 2, np.int32)
    for row in range(len(points)):
        cell = 0
        for x in points[row]:
            cell = cell * side + min(side - 1, int(x * side))
        cells[row] = cell
        ends[cell + 2] += 1
    ends, order = ends.cumsum(), np.empty_like(cells)
    for row, cell in enumerate(cells):
        order[ends[cell + 1]] = row
        ends[cell + 1] += 1
    return order, ends


@numba.njit(parallel=True)
def gather(sites, values, order):
    """Rows of x, y, z and value, in which a plane has x = 0."""
    table, dims = np.zeros((4, len(order))), sites.shape[1]
    for place in numba.prange(len(order)):
        for axis in range(dims):
            table[3 - dims + axis, place] = sites[order[place], axis]
        table[3, place] = values[order[place]]
    return table


@numba.njit(parallel=True)
def sweep(table, starts, side, queries, order, radius, recipe):
    results, terms, dims = np.empty(len(queries)), len(recipe), queries.shape[1]
    for batch in numba.prange(-(-len(queries) // 500)):
        near, design = np.empty((5, ROOM)), np.empty((terms + 1, ROOM))
        system, found = np.empty((terms, terms + 1)), np.empty(ROOM, np.uint32)
        rows = order[500 * batch : 500 * batch + 500]
        centres = np.zeros((len(rows), 3))
        centres[:, 3 - dims :] = queries[rows]
        for place, row in enumerate(rows):
            centre = centres[place, 0], centres[place, 1], centres[place, 2]
            count = collect(table, starts, side, centre, radius, found, near)
            results[row] = solve(near, count, 3 - dims, recipe, design, system)
    return results


@compiled
def collect(table, starts, side, centre, radius, found, near):
    """Scaled offsets, values and squared lengths of the sites in the ball."""
    cx, cy, cz = centre
    # Unsigned indices spare numba's test for negative ones.
    count, scale, is_solid = np.uint64(0), 1 / radius, len(starts) > side * side + 2

    def first(x, reach):
        return max(0, int(side * (x - reach)))

    def stop(x, reach):
        return min(side, int(side * (x + reach)) + 1)

    def gap(x, cell):
        return max(abs(x - (cell + 0.5) / side) - 0.5 / side, 0.0)

    for i in range(first(cx, radius), stop(cx, radius) if is_solid else 1):
        for j in range(first(cy, radius), stop(cy, radius)):
            chord = np.sqrt(max(radius**2 - gap(cx, i) ** 2 - gap(cy, j) ** 2, 0.0))
            cell = side * (side * i + j)
            start, end = starts[cell + first(cz, chord)], starts[cell + stop(cz, chord)]
            for site in range(np.uint64(start), np.uint64(min(end, start + ROOM - int(count)))):
                x, y, z = table[0, site] - cx, table[1, site] - cy, table[2, site] - cz
                found[count] = site
                count += np.uint64(x * x + y * y + z * z < radius * radius)
    for k in range(count):
        site = found[k]
        x, y, z = table[0, site] - cx, table[1, site] - cy, table[2, site] - cz
        near[0, k], near[1, k], near[2, k] = x * scale, y * scale, z * scale
        near[3, k], near[4, k] = table[3, site], (x * x + y * y + z * z) * (scale * scale)
    return np.int64(count)


@compiled
def solve(near, count, first_axis, recipe, design, system):
    """Eliminates the normal equations from the last term down, which leaves the value."""
    terms = len(recipe)
    if count < terms:
        return np.nan
    for k in range(count):
        r = np.sqrt(near[4, k])
        design[0, k] = (1 - r) ** 3 * np.sqrt(3 + r * (18 + 35 * r))
        design[terms, k] = design[0, k] * near[3, k]
    # Zeros up to a whole number of vectors keep the sums out of their scalar remainder loops.
    padded = (count + 15) // 16 * 16
    for k in range(np.uint64(count), np.uint64(padded)):
        design[0, k] = design[terms, k] = near[0, k] = near[1, k] = near[2, k] = 0
    for term in range(1, terms):
        own, lower, x = design[term], design[recipe[term, 0]], near[first_axis + recipe[term, 1]]
        for k in range(padded):
            own[k] = lower[k] * x[k]
    for row in range(terms):
        for column in range(-1, row + 1):  # -1 is the right-hand side
            a, b, total = design[row], design[column], 0.0
            for k in range(padded):
                total += a[k] * b[k]
            system[row, column + 1] = total
    for last in range(terms - 1, 0, -1):
        inverse = 1 / system[last, last + 1]
        for row in range(last):
            share = system[last, row + 1] * inverse
            for column in range(row + 2):
                system[row, column] -= share * system[last, column]
    return system[0, 0] / system[0, 1]
