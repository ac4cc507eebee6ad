"""Traced functions in the core: an immutable tape, and a workspace for each solve."""
cimport cython
cimport numpy as cnp
from libc.math cimport fabs, isfinite
from libc.string cimport memcmp, memcpy

from _cdescent.common.arrays cimport copy_to_array, new_array, require_memory
from _cdescent.linalg.simd.vectors cimport add_scaled
from _cdescent.objectives.objective cimport TRIALS, Point, Trials
from _cdescent.tape.slopes cimport has_suspect_column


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

cdef enum:
    # The columns of a program: its rows, and the operands of its result, of the count of guards
    # that fail, and of the count of ties. Operand 0 is always zero.
    START, STOP, RESULT, FAILURES, TIES


cpdef int double_loop(cnp.ufunc ufunc) noexcept:
    """The number of the ufunc's inner loop on float64 alone, or -1."""
    return <int>find_loop(ufunc, cnp.NPY_DOUBLE)


cdef Py_ssize_t find_loop(cnp.ufunc ufunc, int dtype) noexcept:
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

    A row of `slots` is (address, size, excerpt). An address of -1 for an input, x or the direction
    means that no instruction reads it as an array. An excerpt, unless 0, is a table of the whole
    argument's size and the positions that the slot holds.
    """

    def __init__(self, rows, constants, tables, slots, programs, tuple ufuncs, *, n, memory_size,
                 x_address, direction_address, carries, has_lanes, nonlinear):
        self.rows, self.constants, self.tables = rows, constants, tables
        self.slots, self.programs, self.ufuncs = slots, programs, ufuncs
        self.n, self.memory_size, self.has_lanes = n, memory_size, has_lanes
        self.x_address, self.direction_address = x_address, direction_address
        self.carries, self.nonlinear = carries, nonlinear
        self.guarded = self.programs[VALUES, FAILURES] != 0

    def __len__(self):
        return self.rows.shape[0]


@cython.final
cdef class Workspace:
    """All that changes while a tape runs, with a copy of the inputs. For one thread at a time."""

    def __cinit__(self, Tape tape not None, inputs=(), source=None):
        cdef Py_ssize_t k, count = tape.rows.shape[0]
        cdef cnp.npy_intp size = count * sizeof(Instruction) + 8 * tape.memory_size + 64
        require_memory(8.0 * tape.memory_size, "the traced function", "call it without jit")
        self.tape, self.source, self.active = tape, source, <void*>self
        self.allocation = cnp.PyArray_ZEROS(1, &size, cnp.NPY_UINT8, 0)
        self.instructions = cnp.PyArray_DATA(self.allocation)
        self.memory = <double*>((<size_t>self.instructions + count * sizeof(Instruction) + 63)
                                & ~<size_t>63)
        for k in range(count):
            decode(self, &tape.rows[k, 0], <Instruction*>self.instructions + k)
        for k in range(len(inputs)):
            if self.input_size(k) >= 0 and tape.slots[k, 0] >= 0:
                bind_array(self, k, inputs[k])

    cpdef Py_ssize_t input_size(self, Py_ssize_t slot) noexcept nogil:
        if not 0 <= slot < self.tape.slots.shape[0]:
            return -1
        cdef Py_ssize_t excerpt = self.tape.slots[slot, 2]
        return self.tape.tables[excerpt] if excerpt else self.tape.slots[slot, 1]

    cdef void bind(self, Py_ssize_t slot, const double* values) noexcept nogil:
        cdef Py_ssize_t excerpt = self.tape.slots[slot, 2]
        fill_slot(self, slot, values, &self.tape.tables[excerpt + 1] if excerpt else NULL)


cdef void fill_slot(Workspace space, Py_ssize_t slot, const double* values,
                    const intptr_t* positions) noexcept nogil:
    cdef Py_ssize_t i, size = space.tape.slots[slot, 1]
    if space.tape.slots[slot, 0] < 0:
        return
    cdef double* target = space.memory + space.tape.slots[slot, 0]
    if positions != NULL:
        for i in range(size):
            target[i] = values[positions[i]]
    elif size == 1:
        target[0] = target[1] = target[2] = target[3] = values[0]
    elif size > 1:
        memcpy(target, values, size * sizeof(double))
    space.prepared, space.harmless_ties = False, 0
    space.version += 1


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
        k = <int>find_loop(ufunc, cnp.NPY_CDOUBLE if is_complex else cnp.NPY_DOUBLE)
        if k < 0:
            raise TypeError(f"{ufunc.__name__} has no loop for float64")
        loops = <Loops*><void*>ufunc
        instruction.function = <InnerLoop>loops.functions[k]
        instruction.function_data = loops.data[k] if loops.data != NULL else NULL
    return 0


cdef void copy_inputs(Workspace source, Workspace target) noexcept nogil:
    """Unless the target is up to date."""
    cdef Py_ssize_t slot
    if target.copied_version != source.version:
        for slot in range(source.tape.slots.shape[0]):
            if source.tape.slots[slot, 0] >= 0:
                fill_slot(target, slot, source.memory + source.tape.slots[slot, 0], NULL)
        target.copied_version = source.version


cdef Workspace duplicate(Workspace source):
    cdef Workspace copy = Workspace.__new__(Workspace, source.tape, (), source.source)
    copy_inputs(source, copy)
    return copy


cdef inline const double* execute(Workspace space, int program, const Call* call) noexcept nogil:
    """Run a program, and return the four lanes of its result."""
    cdef const Instruction* first = <Instruction*>space.instructions
    cdef const Py_ssize_t* row = &space.tape.programs[program, 0]
    cdef Call idle
    if not space.prepared:
        idle.steps = NULL
        run_kernel(first, first + space.tape.programs[PREPARE, STOP], &idle)
        space.prepared = True
    run_kernel(first + row[START], first + row[STOP], call)
    return locate(space, row[RESULT])


cdef inline double run(Workspace space, int program, const double* x, const double* data,
                       double* out) noexcept nogil:
    """Run a program of this one workspace, whatever its guards say. It emits less `data`."""
    cdef Call call = Call(x, NULL, NULL, out, data)
    if space.tape.x_address >= 0:
        memcpy(space.memory + space.tape.x_address, x, space.tape.n * sizeof(double))
    if program == VALUES:
        space.values_version = space.version + 1
    return execute(space, program, &call)[0]


cdef inline double reading(Workspace space, int program, int column) noexcept nogil:
    """A scalar that the program has just left."""
    return locate(space, space.tape.programs[program, column])[0]


cdef inline int run_guarded(Workspace first, int program, const double* x, const double* data,
                            double* out, double* result) except -1 nogil:
    """Run a program of the branch that the function takes at x, which becomes the active one."""
    if not first.tape.guarded:
        result[0] = run(first, program, x, data, out)
    elif not try_branch(first, <Workspace>first.active, program, x, data, out, result):
        find_branch(first, program, x, data, out, result)
    return 0


cdef bint try_branch(Workspace first, Workspace branch, int program, const double* x,
                     const double* data, double* out, double* result) noexcept nogil:
    if branch is not first:
        copy_inputs(first, branch)
    result[0] = run(branch, program, x, data, out)
    return reading(branch, program, FAILURES) == 0


cdef int find_branch(Workspace first, int program, const double* x, const double* data,
                     double* out, double* result) except -1 nogil:
    cdef void* branch = <void*>first
    cdef Py_ssize_t count = 1
    while branch == first.active or not try_branch(first, <Workspace>branch, program, x, data, out,
                                                   result):
        if (<Workspace>branch).following is None:
            add_branch(first, <Workspace>branch, count, x)
        branch = <void*>(<Workspace>branch).following
        count += 1
    first.active = branch
    return 0


cdef int add_branch(Workspace first, Workspace last, Py_ssize_t count,
                    const double* x) except -1 with gil:
    last.following = Workspace(first.source.tape(count, first, copy_to_array(first.tape.n, x)))
    return 0


cdef inline bint has_values_at(Workspace first, const double* x) noexcept nogil:
    """Whether the active branch last ran VALUES at x. For tapes that store x."""
    cdef void* active = first.active
    if active != <void*>first and (<Workspace>active).copied_version != first.version:
        return False
    return (<Workspace>active).values_version == (<Workspace>active).version + 1 and not memcmp(
        x, (<Workspace>active).memory + (<Workspace>active).tape.x_address,
        first.tape.n * sizeof(double))


@cython.final
cdef class TapeSlopeCheck(SlopeCheck):
    cdef void* first  # the workspace that owns it
    cdef bint scalar

    cdef int evaluate(self, double* out) except -1 nogil:
        cdef double unused
        return run_guarded(<Workspace>self.first, VALUES, self.point, NULL, out,
                           out if self.scalar else &unused)


cdef inline int check_slopes(Workspace first, const double* x, Py_ssize_t m, bint finite_slopes,
                             double* slopes) except -1 nogil:
    """Follows DERIVATIVES, which has emitted `slopes`. m is 0 for a gradient.

    Ties that outlast a move, as in t**b where t is zero, are examined once.
    """
    cdef double ties = reading(<Workspace>first.active, DERIVATIVES, TIES)
    cdef bint new_ties = ties != 0 and ties != first.harmless_ties
    first.harmless_ties = ties
    if new_ties or (<Workspace>first.active).tape.nonlinear and has_suspect_column(
            first.tape.n, max(m, 1), slopes):
        if first.slope_check is None:
            start_slope_check(first, m, finite_slopes)
        if first.slope_check.mend(x, slopes, new_ties):
            first.harmless_ties = 0
    return 0


cdef int start_slope_check(Workspace first, Py_ssize_t m, bint finite_slopes) except -1 with gil:
    cdef TapeSlopeCheck check = TapeSlopeCheck(first.tape.n, max(m, 1), finite_slopes)
    check.first, check.scalar = <void*>first, m == 0
    first.slope_check = check
    return 0


@cython.final
cdef class TapeObjective(Objective):
    """VALUES gives f, and DERIVATIVES gives f and emits the gradient."""

    def __init__(self, Workspace workspace not None, bint paired):
        self.workspace, self.paired = workspace, paired
        self.n, self.has_lanes = workspace.tape.n, workspace.tape.has_lanes
        self.has_gradient = self.has_hessian_product = True

    cpdef Objective for_solve(self):
        cdef TapeObjective copy = TapeObjective(duplicate(self.workspace), self.paired)
        copy.finite_slopes = self.finite_slopes
        return copy

    cdef int value(self, const double* x, double* f) except -1 nogil:
        return run_guarded(self.workspace, VALUES, x, NULL, NULL, f)

    cdef int gradient(self, const double* x, double* g) except -1 nogil:
        cdef double f
        return self.value_and_gradient(x, &f, g)

    cdef int value_and_gradient(self, const double* x, double* f, double* g) except -1 nogil:
        run_guarded(self.workspace, DERIVATIVES, x, NULL, g, f)
        if not self.paired and isfinite(f[0]):
            check_slopes(self.workspace, x, 0, self.finite_slopes, g)
        return 0

    cdef int hessian_product(self, const double* x, const double* v, double* out) except -1 nogil:
        cdef double f
        if self.workspace.tape.guarded and not has_values_at(self.workspace, x):
            self.value(x, &f)
        if (<Workspace>self.workspace.active).products is None:
            start_products(self.workspace, <Workspace>self.workspace.active)
        return run_product(self.workspace, (<Workspace>self.workspace.active).products, x, v, out)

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


cdef int start_products(Workspace first, Workspace branch) except -1 with gil:
    branch.products = Workspace(first.source.second_order(branch.tape))
    return 0


cdef int run_product(Workspace first, Workspace products, const double* x, const double* v,
                     double* out) except -1 nogil:
    copy_inputs(first, products)
    if products.tape.direction_address >= 0:
        memcpy(products.memory + products.tape.direction_address, v, first.tape.n * sizeof(double))
    run(products, VALUES, x, NULL, out)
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
        cdef double unused
        return run_guarded(self.workspace, VALUES, x, data, out, &unused)

    cdef int jacobian(self, const double* x, double* out) except -1 nogil:
        cdef bint follows_values = self.workspace.tape.carries or self.workspace.tape.guarded
        if follows_values and not has_values_at(self.workspace, x):
            self.values(x, out)
        run_jacobian(<Workspace>self.workspace.active, x, self.m, out)
        return check_slopes(self.workspace, x, self.m, True, out)

    def jacobian_at(self, const double[::1] x not None):
        cdef cnp.ndarray out = new_array(self.m * self.n)
        self.jacobian(checked(self.workspace, x), <double*>cnp.PyArray_DATA(out))
        return out[:self.m * self.n].reshape(self.n, self.m).T


cdef void run_jacobian(Workspace space, const double* x, Py_ssize_t m, double* out) noexcept nogil:
    cdef double* direction = space.memory + space.tape.direction_address
    cdef Py_ssize_t j
    if space.tape.direction_address < 0:
        run(space, DERIVATIVES, x, NULL, out)
        return
    for j in range(space.tape.n):
        direction[j] = 1
        run(space, DERIVATIVES, x, NULL, out + j * m)
        direction[j] = 0


cdef const double* checked(Workspace space, const double[::1] x) except NULL:
    if x.shape[0] != space.tape.n:
        raise ValueError(f"x has {x.shape[0]} elements, but the tape takes {space.tape.n}")
    return &x[0]


def evaluate(Workspace space not None, const double[::1] x not None, Py_ssize_t m):
    """The m values that VALUES emits at x; for m = 0, its scalar result as one value."""
    cdef cnp.ndarray out = new_array(m)
    cdef double* values = <double*>cnp.PyArray_DATA(out)
    cdef double unused
    run_guarded(space, VALUES, checked(space, x), NULL, values, &unused if m else values)
    return out


def evaluate_branch(Workspace space not None, const double[::1] x not None, Py_ssize_t m):
    """The same on the active branch alone, and whether its guards hold."""
    cdef cnp.ndarray out = new_array(m)
    cdef double* values = <double*>cnp.PyArray_DATA(out)
    cdef double unused
    holds = try_branch(space, <Workspace>space.active, VALUES, checked(space, x), NULL, values,
                       &unused if m else values)
    return out, holds


def read_input(Workspace space not None, Py_ssize_t slot):
    """A copy of the numbers that are bound to an input."""
    cdef Py_ssize_t size = space.input_size(slot)
    if size < 0 or space.tape.slots[slot, 0] < 0 or space.tape.slots[slot, 2]:
        raise ValueError(f"the tape does not keep all of input {slot}")
    return copy_to_array(size, space.memory + space.tape.slots[slot, 0])[:size]


def are_close(cnp.ndarray got not None, wanted, double tolerance):
    """Whether all are finite, and differ by at most `tolerance` of the largest that is wanted.

    `got` is from `evaluate`. `wanted` may be anything that converts to as many numbers.
    """
    cdef cnp.ndarray array = cnp.PyArray_FROM_OTF(wanted, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    cdef const double* a = <const double*>cnp.PyArray_DATA(got)
    cdef const double* b = <const double*>cnp.PyArray_DATA(array)
    cdef Py_ssize_t i
    cdef double gap = 0, size = 0
    if cnp.PyArray_SIZE(got) != cnp.PyArray_SIZE(array):
        return False
    for i in range(cnp.PyArray_SIZE(got)):
        if not isfinite(a[i] - b[i]):
            return False
        gap, size = max(gap, fabs(a[i] - b[i])), max(size, fabs(b[i]))
    return gap <= tolerance * size
