"""A stable radix sort of records, by one 64-bit key and then, among ties, by further ones."""

from mlpr._coding.ranges cimport GRAIN, halted


cdef enum:
    PLACE_BITS = 5
    FEW = 1 << PLACE_BITS   # so many records are sorted by counting the smaller keys
    MOST_BITS = 9           # in a digit; the counts of each level of recursion lie on the stack


cdef void sort_records(const Sorter* sorter, Record* records, Py_ssize_t count) noexcept nogil:
    """Sort by the keys that the records hold, the highest digit in which they differ first."""
    if count < 2 or (count >= GRAIN and halted(sorter.part)):
        return
    cdef uint64_t low = records[0].key, high = low
    cdef Py_ssize_t i
    cdef bint falls = False
    for i in range(1, count):
        falls |= records[i].key < high
        low, high = min(low, records[i].key), max(high, records[i].key)
    if falls and count <= FEW and (high - low) >> (64 - PLACE_BITS) == 0:
        sort_few(records, count, low)
    elif falls:
        sort_by_digit(sorter, records, count, low, high)


cdef inline void sort_few(Record* records, Py_ssize_t count, uint64_t low) noexcept nogil:
    """No branch depends on the keys, so this is faster than insertion."""
    cdef uint64_t keys[FEW]     # made distinct by their places
    cdef int64_t items[FEW]
    cdef Py_ssize_t i, j, place
    for i in range(count):
        keys[i], items[i] = (records[i].key - low) << PLACE_BITS | i, records[i].item
    for i in range(count):
        place = 0
        for j in range(count):
            place += keys[j] < keys[i]
        records[place] = Record((keys[i] >> PLACE_BITS) + low, items[i])


cdef void sort_by_digit(
    const Sorter* sorter, Record* records, Py_ssize_t count, uint64_t low, uint64_t high
) noexcept nogil:
    cdef Py_ssize_t ends[1 << MOST_BITS]
    cdef Py_ssize_t i, digit, digits, start = 0
    cdef int shift = 0
    while (high - low) >> shift >= <uint64_t>min(count, <Py_ssize_t>1 << MOST_BITS):
        shift += 1
    digits = ((high - low) >> shift) + 1
    for digit in range(digits):
        ends[digit] = 0
    for i in range(count):
        ends[(records[i].key - low) >> shift] += 1
    for digit in range(digits):
        ends[digit], start = start, start + ends[digit]
    for i in range(count):
        digit = (records[i].key - low) >> shift
        sorter.scratch[ends[digit]] = records[i]
        ends[digit] += 1
    memcpy(records, sorter.scratch, count * sizeof(Record))
    if shift == 0:    # each digit was a whole key
        return
    start = 0
    for digit in range(digits):
        if ends[digit] - start > 1:
            sort_records(sorter, records + start, ends[digit] - start)
        start = ends[digit]


cdef void sort_ties(
    const Sorter* sorter, Record* records, Py_ssize_t count, Py_ssize_t depth
) noexcept nogil:
    """Sort records that tie above this depth, by the keys from it on."""
    cdef Py_ssize_t start, stop, long_start, long_count
    while count > 1 and sorter.load(sorter.context, records, count, depth):
        if count >= GRAIN and halted(sorter.part):
            return
        sort_records(sorter, records, count)
        depth += 1
        start = long_start = long_count = 0
        while start < count:
            stop = start + 1
            while stop < count and records[stop].key == records[start].key:
                stop += 1
            if 2 * (stop - start) > count:  # left to the loop, so that the recursion stays shallow
                long_start, long_count = start, stop - start
            elif stop - start > 1:
                sort_ties(sorter, records + start, stop - start, depth)
            start = stop
        records, count = records + long_start, long_count
