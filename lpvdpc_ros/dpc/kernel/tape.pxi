# Parsed expressions, as a table of operations that a loop reads. No code is made from them.

OPERATIONS = (
    "number", "argument", "+", "-", "*", "/", "**", "atan2", "min", "max", "negative", "sinc",
    "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt",
    "abs", "sign",
)

cdef enum:  # in the order of OPERATIONS
    NUMBER, ARGUMENT, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, ATAN2, MIN, MAX, NEGATIVE, SINC
    SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH, EXP, LOG, SQRT
    ABS, SIGN

cdef enum:
    MAX_NODES = 1024  # of one expression


cdef struct Node:
    double value
    double by_a  # the value's derivative by its first operand
    double by_b
    double weight  # the expression's derivative by this value


@cython.final
cdef class Tape(Functions):
    """Expressions, one after the other. Expression i has the rows from starts[i] to starts[i + 1].

    A row of `nodes` is (operation, a, b). The operands a and b are earlier rows, counted from the
    expression's start. For "number", a is a place in `constants`, and for "argument" one in the
    arguments. The last row is the result.
    """

    cdef const int[:, ::1] nodes
    cdef const int[::1] starts
    cdef const double[::1] constants

    def __init__(self, nodes, starts, constants, int n_u, int n_y, int n_measured):
        Functions.__init__(self, len(starts) - 1, n_u, n_y, n_measured)
        self.recipe = (nodes, starts, constants, n_u, n_y, n_measured)
        self.nodes = nodes
        self.starts = starts
        self.constants = constants
        require(nodes.shape == (starts[self.count], 3) and starts[0] == 0, "starts that fit")
        for i in range(self.count):
            require(0 < starts[i + 1] - starts[i] <= MAX_NODES, "1 to 1024 nodes an expression")
            for place, (operation, a, b) in enumerate(nodes[starts[i] : starts[i + 1]].tolist()):
                require(NUMBER <= operation <= SIGN, "known operations")
                if operation == NUMBER:
                    require(0 <= a < len(constants), "constants that exist")
                elif operation == ARGUMENT:
                    require(0 <= a < self.n_slopes + n_measured, "arguments that exist")
                else:
                    require(0 <= a < place and 0 <= b < place, "operands that come earlier")

    cdef int evaluate(
        self, const double* arguments, double* values, double* slopes, int wanted
    ) except -1:
        cdef Node tape[MAX_NODES]
        cdef int i, k, start, length, operation, a, b
        cdef bint moves
        cdef double angle = math.NAN  # Terms often share one, and its sine and cosine are dear.
        cdef double sine = 0.0
        cdef double cosine = 0.0
        if wanted:
            memset(slopes, 0, self.count * self.n_slopes * sizeof(double))
        for i in range(self.count):
            start = self.starts[i]
            length = self.starts[i + 1] - start
            moves = False
            for k in range(length):
                operation = self.nodes[start + k, 0]
                a = self.nodes[start + k, 1]
                b = self.nodes[start + k, 2]
                tape[k].weight = 0.0
                if operation == NUMBER:
                    tape[k].value = self.constants[a]
                elif operation == ARGUMENT:
                    tape[k].value = arguments[a]
                    moves |= a < wanted
                elif operation == SIN or operation == COS:
                    if tape[a].value != angle:
                        angle = tape[a].value
                        sine, cosine = math.sin(angle), math.cos(angle)
                    tape[k].value = sine if operation == SIN else cosine
                    tape[k].by_a = cosine if operation == SIN else -sine
                else:
                    tape[k].value = value_of(operation, tape[a].value, tape[b].value)
            values[i] = tape[length - 1].value
            if moves:
                self.differentiate(tape, start, length, slopes + i * self.n_slopes)
        return 0

    cdef int differentiate(self, Node* tape, int start, int length, double* slopes) except -1:
        """Apply the chain rule from the result back to the arguments."""
        cdef int k, operation, a, b
        tape[length - 1].weight = 1.0
        for k in range(length - 1, -1, -1):
            operation = self.nodes[start + k, 0]
            a = self.nodes[start + k, 1]
            b = self.nodes[start + k, 2]
            if operation == NUMBER or tape[k].weight == 0.0:
                continue
            if operation == ARGUMENT:
                if a < self.n_slopes:
                    slopes[a] += tape[k].weight
                continue
            set_derivatives(&tape[k], operation, tape[a].value, tape[b].value)
            # A zero wins over an infinite weight, as in sqrt(max(x, 0)) below zero.
            if tape[k].by_a != 0.0:
                tape[a].weight += tape[k].weight * tape[k].by_a
            if tape[k].by_b != 0.0:
                tape[b].weight += tape[k].weight * tape[k].by_b
        return 0


cdef inline double sign(double a) noexcept:
    return 1.0 if a > 0 else -1.0 if a < 0 else a


cdef inline double power(double a, double b) noexcept:
    return a * a if b == 2.0 else a if b == 1.0 else math.pow(a, b)


cdef inline double value_of(int operation, double a, double b) noexcept:
    if operation == ADD: return a + b
    elif operation == SUBTRACT: return a - b
    elif operation == MULTIPLY: return a * b
    elif operation == DIVIDE: return a / b
    elif operation == POWER: return power(a, b)
    elif operation == ATAN2: return math.atan2(a, b)
    elif operation == MIN: return a if a <= b or math.isnan(a) else b
    elif operation == MAX: return a if a >= b or math.isnan(a) else b
    elif operation == NEGATIVE: return -a
    elif operation == SINC: return math.sin(a) / a if a != 0.0 else 1.0
    elif operation == TAN: return math.tan(a)
    elif operation == ASIN: return math.asin(a)
    elif operation == ACOS: return math.acos(a)
    elif operation == ATAN: return math.atan(a)
    elif operation == SINH: return math.sinh(a)
    elif operation == COSH: return math.cosh(a)
    elif operation == TANH: return math.tanh(a)
    elif operation == EXP: return math.exp(a)
    elif operation == LOG: return math.log(a)
    elif operation == SQRT: return math.sqrt(a)
    elif operation == ABS: return math.fabs(a)
    else: return sign(a)


cdef inline void set_derivatives(Node* node, int operation, double a, double b) noexcept:
    cdef double value = node.value
    cdef double by_a = 0.0
    cdef double by_b = 0.0
    if operation == ADD: by_a, by_b = 1.0, 1.0
    elif operation == SUBTRACT: by_a, by_b = 1.0, -1.0
    elif operation == MULTIPLY: by_a, by_b = b, a
    elif operation == DIVIDE: by_a, by_b = 1 / b, -value / b
    elif operation == POWER:
        by_a = b * power(a, b - 1) if b != 0.0 else 0.0
        by_b = value * math.log(a) if a > 0 else 0.0
    elif operation == ATAN2: by_a, by_b = b / (a * a + b * b), -a / (a * a + b * b)
    elif operation == MIN: by_a, by_b = a <= b, a > b
    elif operation == MAX: by_a, by_b = a >= b, a < b
    elif operation == NEGATIVE: by_a = -1.0
    # Near zero the quotient loses its digits, and the series takes over.
    elif operation == SINC: by_a = (math.cos(a) - value) / a if math.fabs(a) > 1e-4 else -a / 3
    elif operation == SIN or operation == COS: by_a = node.by_a  # known with the value
    elif operation == TAN: by_a = 1 + value * value
    elif operation == ASIN: by_a = 1 / math.sqrt(1 - a * a)
    elif operation == ACOS: by_a = -1 / math.sqrt(1 - a * a)
    elif operation == ATAN: by_a = 1 / (1 + a * a)
    elif operation == SINH: by_a = math.cosh(a)
    elif operation == COSH: by_a = math.sinh(a)
    elif operation == TANH: by_a = 1 - value * value
    elif operation == EXP: by_a = value
    elif operation == LOG: by_a = 1 / a
    elif operation == SQRT: by_a = 0.5 / value
    elif operation == ABS: by_a = sign(a)
    node.by_a = by_a
    node.by_b = by_b
