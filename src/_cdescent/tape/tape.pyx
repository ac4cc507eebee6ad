"""Traced functions in the core: an immutable tape, and a workspace for each solve."""
cimport cython
cimport numpy as cnp
from libc.string cimport memcmp, memcpy

from _cdescent.common.arrays cimport new_array, require_memory
from _cdescent.linalg.simd.vectors cimport add_scaled
from _cdescent.objectives.objective cimport TRIALS, Point, Trials


cdef extern from *:
    """
    #include "tape/instructions.h"
    #define CD_KERNELS "tape/machine.h"
    #include "linalg/simd/instantiate.h"
    """
    enum:
        LANES, CD_BLOCK, OP_call, OP_matmul, OP_chain_matmul
        OP_call_real, OP_call_imag, OP_call_whole
    const char* CD_ELEMENTWISE_NAMES
    const char* CD_OTHER_NAMES

    ctypedef void* InnerLoop

    ctypedef struct Operand:
        double* data
        int moves, step

    ctypedef struct Instruction:
        int code
        Py_ssize_t size, detail
        Operand out, a, b, c
        const intptr_t* table
        InnerLoop function
        void* function_data

    ctypedef struct Call:
        const double* x
        const double* steps
        const double* direction
        double* output
        const double* data

    void cd_select_lanes()
    void run_kernel "CD_DISPATCH(run)"(
        const Instruction*, const Instruction*, const Call*) noexcept nogil


# NumPy's own Cython declarations of these fields differ between its releases.
cdef extern from "numpy/ufuncobject.h":
    ctypedef struct Loops "PyUFuncObject":
        int nargs, ntypes
        const char* types
        cnp.PyUFuncGenericFunction* functions
        void** data

cnp.import_array()
cnp.import_ufunc()
cd_select_lanes()

BLOCK = CD_BLOCK
ELEMENTWISE = tuple(CD_ELEMENTWISE_NAMES.decode().split())
INSTRUCTIONS = ELEMENTWISE + tuple(CD_OTHER_NAMES.decode().split())

cdef enum:
    # The columns of a row of instructions. An operand is 4 * address + 2 * moves + step, where a
    # negative address counts back from the end of the constants.
    CODE, SIZE, DETAIL, TABLE, UFUNC, OUT

cdef enum:
    # The programs of a tape. A Hessian product is the VALUES of its own tape.
    PREPARE, VALUES, DERIVATIVES


cpdef int double_loop(cnp.ufunc ufunc) noexcept:
    """The number of the ufunc's inner loop on float64 alone, or -1."""
    return find_loop(ufunc, cnp.NPY_DOUBLE)


cdef int find_loop(cnp.ufunc ufunc, int dtype) noexcept:
    cdef const Loops* loops = <Loops*><void*>ufunc
    cdef int k, i
    if loops.functions != NULL:
        for k in range(loops.ntypes):
            for i in range(loops.nargs):
                if loops.types[k * loops.nargs + i] != dtype:
                    break
            else:
                return k if loops.functions[k] != NULL else -1
    return -1


@cython.final
cdef class Tape:
    """Programs over one layout of memory; see cdescent/_jit/assemble.py, which is trusted.

    A row of `slots` is (address, size), and a row of `programs` (start, stop, result's operand).
    An address of -1 for x or the direction means that no instruction reads it as an array.
    """

    def __init__(self, rows, constants, tables, slots, programs, tuple ufuncs, *, n, memory_size,
                 x_address, direction_address, carries, has_lanes):
        self.rows, self.constants, self.tables = rows, constants, tables
        self.slots, self.programs, self.ufuncs = slots, programs, ufuncs
        self.n, self.memory_size, self.has_lanes = n, memory_size, has_lanes
        self.x_address, self.direction_address = x_address, direction_address
        self.carries = carries

    def __len__(self):
        return self.rows.shape[0]


@cython.final
cdef class Workspace:
    """All that changes while a tape runs, with a copy of the inputs. For one thread at a time."""

    def __cinit__(self, Tape tape not None, inputs=()):
        cdef Py_ssize_t k, count = tape.rows.shape[0]
        cdef cnp.npy_intp size = count * sizeof(Instruction) + 8 * tape.memory_size + 64
        require_memory(8.0 * tape.memory_size, "the traced function", "call it without jit")
        self.tape = tape
        self.allocation = cnp.PyArray_ZEROS(1, &size, cnp.NPY_UINT8, 0)
        self.instructions = cnp.PyArray_DATA(self.allocation)
        self.memory = <double*>((<size_t>self.instructions + count * sizeof(Instruction) + 63)
                                & ~<size_t>63)
        for k in range(count):
            decode(self, &tape.rows[k, 0], <Instruction*>self.instructions + k)
        for k in range(len(inputs)):
            if self.input_size(k) >= 0:
                bind_array(self, k, inputs[k])

    cpdef Py_ssize_t input_size(self, Py_ssize_t slot) noexcept nogil:
        return self.tape.slots[slot, 1] if 0 <= slot < self.tape.slots.shape[0] else -1

    cdef void bind(self, Py_ssize_t slot, const double* values) noexcept nogil:
        cdef double* target = self.memory + self.tape.slots[slot, 0]
        cdef Py_ssize_t size = self.tape.slots[slot, 1]
        if size == 1:
            target[0] = target[1] = target[2] = target[3] = values[0]
        elif size > 1:
            memcpy(target, values, size * sizeof(double))
        self.prepared = False
        self.version += 1


cpdef int bind_array(Workspace space, Py_ssize_t slot, values) except -1:
    """Workspace.bind, for real numbers of any type and layout."""
    cdef cnp.ndarray array = cnp.PyArray_FROM_OTF(values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    if cnp.PyArray_SIZE(array) != space.input_size(slot):
        raise ValueError(f"the tape has no input {slot} of {cnp.PyArray_SIZE(array)} elements")
    space.bind(slot, <const double*>cnp.PyArray_DATA(array))
    return 0


cdef inline double* locate(Workspace space, Py_ssize_t operand) noexcept nogil:
    cdef Py_ssize_t address = (operand - (operand & 3)) // 4
    if address >= 0:
        return space.memory + address
    return <double*>&space.tape.constants[space.tape.constants.shape[0] + address]


cdef int decode(Workspace space, const Py_ssize_t* row, Instruction* instruction) except -1:
    cdef Operand* operands[4]
    cdef cnp.ufunc ufunc
    cdef const Loops* loops
    cdef int k
    cdef bint is_complex = row[CODE] in (OP_call_real, OP_call_imag)
    instruction.code, instruction.size, instruction.detail = <int>row[CODE], row[SIZE], row[DETAIL]
    instruction.table = &space.tape.tables[row[TABLE]]
    operands[:] = [&instruction.out, &instruction.a, &instruction.b, &instruction.c]
    for k in range(4):
        operands[k].data = locate(space, row[OUT + k])
        operands[k].moves, operands[k].step = row[OUT + k] & 2 != 0, row[OUT + k] & 1
    if is_complex or row[CODE] in (OP_call, OP_call_whole, OP_matmul, OP_chain_matmul):
        ufunc = space.tape.ufuncs[row[UFUNC]]
        k = find_loop(ufunc, cnp.NPY_CDOUBLE if is_complex else cnp.NPY_DOUBLE)
        if k < 0:
            raise TypeError(f"{ufunc.__name__} has no loop for float64")
        loops = <Loops*><void*>ufunc
        instruction.function = <InnerLoop>loops.functions[k]
        instruction.function_data = loops.data[k] if loops.data != NULL else NULL
    return 0


cdef void copy_inputs(Workspace source, Workspace target) noexcept nogil:
    cdef Py_ssize_t slot
    for slot in range(source.tape.slots.shape[0]):
        target.bind(slot, source.memory + source.tape.slots[slot, 0])


cdef Workspace duplicate(Workspace source):
    cdef Workspace copy = Workspace.__new__(Workspace, source.tape)
    copy_inputs(source, copy)
    return copy


cdef inline const double* execute(Workspace space, int program, const Call* call) noexcept nogil:
    """Run a program, and return the four lanes of its result."""
    cdef const Instruction* first = <Instruction*>space.instructions
    cdef const Py_ssize_t* row = &space.tape.programs[program, 0]
    cdef Call idle
    if not space.prepared:
        idle.steps = NULL
        run_kernel(first, first + space.tape.programs[PREPARE, 1], &idle)
        space.prepared = True
    run_kernel(first + row[0], first + row[1], call)
    return locate(space, row[2])


cdef inline double run(Workspace space, int program, const double* x, double* out) noexcept nogil:
    return run_less(space, program, x, NULL, out)


cdef inline double run_less(Workspace space, int program, const double* x, const double* data,
                            double* out) noexcept nogil:
    cdef Call call = Call(x, NULL, NULL, out, data)
    if space.tape.x_address >= 0:
        memcpy(space.memory + space.tape.x_address, x, space.tape.n * sizeof(double))
    return execute(space, program, &call)[0]


@cython.final
cdef class TapeObjective(Objective):
    """VALUES gives f, and DERIVATIVES gives f and emits the gradient."""

    def __init__(self, Workspace workspace not None, second_order):
        self.workspace, self.second_order = workspace, second_order
        self.n, self.has_lanes = workspace.tape.n, workspace.tape.has_lanes
        self.has_gradient = self.has_hessian_product = True

    cpdef Objective for_solve(self):
        return TapeObjective(duplicate(self.workspace), self.second_order)

    cdef int value(self, const double* x, double* f) except -1 nogil:
        f[0] = run(self.workspace, VALUES, x, NULL)
        return 0

    cdef int gradient(self, const double* x, double* g) except -1 nogil:
        run(self.workspace, DERIVATIVES, x, g)
        return 0

    cdef int value_and_gradient(self, const double* x, double* f, double* g) except -1 nogil:
        f[0] = run(self.workspace, DERIVATIVES, x, g)
        return 0

    cdef int hessian_product(self, const double* x, const double* v, double* out) except -1 nogil:
        if self.products is None:
            start_products(self)
        if self.products_version != self.workspace.version:
            copy_inputs(self.workspace, self.products)
            self.products_version = self.workspace.version
        if self.products.tape.direction_address >= 0:
            memcpy(self.products.memory + self.products.tape.direction_address, v,
                   self.n * sizeof(double))
        run(self.products, VALUES, x, out)
        return 0

    cdef Py_ssize_t first_passing(self, const Trials* trials, const Point* origin,
                                  const double* direction, double descent,
                                  Point* trial) except -1 nogil:
        cdef Call call = Call(origin.x, NULL, direction, NULL, NULL)
        cdef const double* f = NULL
        cdef Py_ssize_t k
        for k in range(TRIALS):
            if k % LANES == 0:
                call.steps = trials.steps + k
                f = execute(self.workspace, VALUES, &call)
            if origin.f - f[k % LANES] >= trials.margins[k] * descent:
                trial.f = f[k % LANES]
                add_scaled(self.n, origin.x, trials.steps[k], direction, trial.x)
                self.gradient(trial.x, trial.g)
                return k
        return TRIALS


cdef int start_products(TapeObjective objective) except -1 with gil:
    objective.products = Workspace(objective.second_order())
    return 0


@cython.final
cdef class TapeResiduals(Residuals):
    """VALUES emits the m values. DERIVATIVES emits the Jacobian or, if the tape has a direction,
    the Jacobian's product with it."""

    def __init__(self, Workspace workspace not None, Py_ssize_t m):
        self.workspace, self.n, self.m = workspace, workspace.tape.n, m
        self.has_jacobian = True

    cpdef Residuals for_solve(self):
        return TapeResiduals(duplicate(self.workspace), self.m)

    cdef int values(self, const double* x, double* out) except -1 nogil:
        return self.values_less(x, NULL, out)

    cdef int values_less(self, const double* x, const double* data, double* out) except -1 nogil:
        run_less(self.workspace, VALUES, x, data, out)
        self.values_version = self.workspace.version + 1
        return 0

    cdef int jacobian(self, const double* x, double* out) except -1 nogil:
        cdef double* direction
        cdef Py_ssize_t j
        if self.workspace.tape.carries and (
                self.values_version != self.workspace.version + 1
                or memcmp(x, self.workspace.memory + self.workspace.tape.x_address,
                          self.n * sizeof(double))):
            self.values(x, out)
        if self.workspace.tape.direction_address < 0:
            run(self.workspace, DERIVATIVES, x, out)
            return 0
        direction = self.workspace.memory + self.workspace.tape.direction_address
        for j in range(self.n):
            direction[j] = 1
            run(self.workspace, DERIVATIVES, x, out + j * self.m)
            direction[j] = 0
        return 0

    def jacobian_at(self, const double[::1] x not None):
        cdef cnp.ndarray out = new_array(self.m * self.n)
        self.jacobian(checked(self.workspace, x), <double*>cnp.PyArray_DATA(out))
        return out[:self.m * self.n].reshape(self.n, self.m).T


cdef const double* checked(Workspace space, const double[::1] x) except NULL:
    if x.shape[0] != space.tape.n:
        raise ValueError(f"x has {x.shape[0]} elements, but the tape takes {space.tape.n}")
    return &x[0]


def evaluate(Workspace space not None, const double[::1] x not None, Py_ssize_t m):
    """The m values that VALUES emits at x; for m = 0, its scalar result as one value."""
    cdef cnp.ndarray out = new_array(m)
    cdef double* values = <double*>cnp.PyArray_DATA(out)
    cdef double result = run(space, VALUES, checked(space, x), values)
    if m == 0:
        values[0] = result
    return out
