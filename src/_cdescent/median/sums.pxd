# sums.h says what these are.

cdef extern from "median/sums.h" nogil:
    enum:
        NARROW, PACKED_COLUMNS, CHUNK_ROWS
        FARTHEST, STRONGEST, STRONGEST_ROW, RESTING_ROW
        VALUE, PULL, RESTING, MISSING, UNBOUNDED_ROWS, GRADIENT
    const double TOUCHING

    ctypedef enum Order:
        SURVEY, FIRST_ORDER, SECOND_ORDER

    ctypedef struct Points:
        const void* points
        bint single
        const double* weights
        Py_ssize_t count, dimension
        double scale, weight_scale

    ctypedef struct Query:
        const double* at
        const double* shift
        Order order

    double coordinate "cd_coordinate"(const Points* points, Py_ssize_t row, Py_ssize_t j)
    double weight "cd_weight"(const Points* points, Py_ssize_t row)
    void note_pull "cd_note_pull"(double* sums, double pull, double row)
