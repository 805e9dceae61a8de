"""The rival that a practised user would write: MLS on a cell list, compiled by numba.

It takes sites in the unit square or cube, a fixed radius, and Wendland's C4 weight.
"""

import numba
import numpy as np
from measuring import exponents

ROOM = 1024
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
        system, centre = np.empty((terms, terms + 1)), np.zeros(3)
        for row in order[500 * batch : 500 * batch + 500]:
            centre[3 - dims :] = queries[row]
            count = collect(table, starts, side, centre, radius, near)
            results[row] = solve(near, count, 3 - dims, recipe, design, system)
    return results


@compiled
def collect(table, starts, side, centre, radius, near):
    """Scaled offsets, values and squared lengths of the sites in the ball."""
    cx, cy, cz = centre
    count, scale = 0, 1 / radius

    def first(x):
        return max(0, int(side * (x - radius)))

    def stop(x):
        return min(side, int(side * (x + radius)) + 1)

    for i in range(first(cx), stop(cx) if len(starts) > side * side + 2 else 1):
        for j in range(first(cy), stop(cy)):
            cell = side * (side * i + j)
            for site in range(starts[cell + first(cz)], starts[cell + stop(cz)]):
                x, y, z = table[0, site] - cx, table[1, site] - cy, table[2, site] - cz
                square = (x * x + y * y + z * z) * (scale * scale)
                near[3, count], near[4, count] = site, square
                count += (square < 1) & (count < ROOM - 1)
    for k in range(count):
        site = int(near[3, k])
        near[3, k] = table[3, site]
        for axis in range(3):
            near[axis, k] = (table[axis, site] - centre[axis]) * scale
    return count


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
    for term in range(1, terms):
        own, lower, x = design[term], design[recipe[term, 0]], near[first_axis + recipe[term, 1]]
        for k in range(count):
            own[k] = lower[k] * x[k]
    for row in range(terms):
        for column in range(-1, row + 1):  # -1 is the right-hand side
            a, b, total = design[row], design[column], 0.0
            for k in range(count):
                total += a[k] * b[k]
            system[row, column + 1] = total
    for last in range(terms - 1, 0, -1):
        inverse = 1 / system[last, last + 1]
        for row in range(last):
            share = system[last, row + 1] * inverse
            for column in range(row + 2):
                system[row, column] -= share * system[last, column]
    return system[0, 0] / system[0, 1]
