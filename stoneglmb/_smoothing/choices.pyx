"""Greedy choices among many paths: which links to change together, and which paths to work on."""

import numpy as np

from libcpp.set cimport set as ordered_set
from libcpp.vector cimport vector

from .table cimport NONE, Table

cdef enum:
    MOST_BATCHES = 8


cdef class Relinker:
    """Picks cuts (head, tail, other head, other tail) of a table's paths, none of them twice."""

    cdef Table table
    cdef ordered_set[vector[int]] tried

    def __init__(self, Table table not None):
        self.table = table

    def compatible(self, cuts):
        """Say which of `cuts` (n, 4), the best first, can be made together.

        Joins at different ends of a path are independent, but a swap changes the gains near it.
        """
        cdef vector[int] rows = self.table.checked(np.sort(cuts, axis=1).ravel(), NONE), key
        cdef vector[char] used = vector[char](self.table.rows.count), changed = used
        cdef const int* head = self.table.rows.head
        cdef int i, place, row
        cdef bint free
        made = np.zeros(rows.size() // 4, np.uint8)
        cdef unsigned char[::1] out = made
        for i in range(out.shape[0]):
            key.clear()
            for place in range(4 * i, 4 * i + 4):
                if rows[place] != NONE:
                    key.push_back(rows[place])
            free = True
            for row in key:
                free &= head[row] != NONE and not used[row] and (
                    key.size() == 2 or not changed[head[row]])
            if free and self.tried.insert(key).second:
                out[i] = True
                for row in key:
                    used[row] = changed[head[row]] = True
        return made.view(bool)


def batch_numbers(Table table not None, rows, pairs):
    """Number the paths of `rows` so that the two rows of `pairs` (m, 2) seldom share a number.

    The likeliest paths choose first, and take the lowest numbers. Each row gets its path's.
    """
    cdef vector[int] chosen = table.checked(rows), ends = table.checked(np.ravel(pairs))
    cdef vector[int] heads = table.checked(table.head[rows]), others, following
    cdef vector[int] first = vector[int](table.rows.count, NONE), numbers = first, taken
    cdef vector[double] strengths = vector[double](table.rows.count)
    cdef ordered_set[vector[double]] order
    cdef vector[double] entry
    cdef int i, head, edge
    for i in range(<int>ends.size()):  # each path's neighbours, as a linked list
        head = table.rows.head[ends[i]]
        others.push_back(table.rows.head[ends.at(i ^ 1)])
        following.push_back(first.at(head))
        first[head] = i
    for i in range(<int>chosen.size()):
        strengths[heads[i]] += table.rows.existence[chosen[i]]
    for i in range(<int>chosen.size()):
        if chosen[i] == heads[i] and first[heads[i]] != NONE:
            order.insert([-strengths[heads[i]], heads[i]])
    for entry in order:
        head = <int>entry[1]
        taken.assign(<size_t>MOST_BATCHES, 0)
        edge = first[head]
        while edge != NONE:
            if numbers.at(others[edge]) != NONE:
                taken[numbers[others[edge]]] += 1
            edge = following[edge]
        numbers[head] = 0
        for i in range(MOST_BATCHES):
            if taken[i] < taken[numbers[head]]:
                numbers[head] = i
    result = np.empty(chosen.size(), np.int8)
    cdef signed char[::1] out = result
    for i in range(out.shape[0]):
        out[i] = max(numbers[heads[i]], 0)
    return result
