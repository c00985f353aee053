"""C for a CasADi function, that works on as many rows at once as a vector register holds.

CasADi's own C takes one row at a time, and is so long that the processor spends its time on reading
it. The code here is as long, but does several times the work. `native_call.call` has its contract.
"""

import math
from collections import defaultdict

import casadi as ca

_ARITHMETIC = {
    ca.OP_ASSIGN: "{0}",
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / {1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "{0} + {0}",
    ca.OP_INV: "1.0 / {0}",
    ca.OP_SQRT: "root({0})",
    ca.OP_LT: "only((flags)({0} < {1}), 1.0 - (lanes){{0}})",
    ca.OP_LE: "only((flags)({0} <= {1}), 1.0 - (lanes){{0}})",
    ca.OP_FMIN: "pick((flags)(({0} < {1}) | ({1} != {1})), {0}, {1})",
    ca.OP_FMAX: "pick((flags)(({0} > {1}) | ({1} != {1})), {0}, {1})",
}


def _series(first_power: int) -> str:
    """Every other term of the sine's or cosine's Taylor series in t = r⁴, for |r| ≤ π/2."""
    text = "0.0"
    for power in range(first_power + 16, 0, -4)[:5]:
        text = f"({(-1) ** (first_power // 2) / math.factorial(power)!r} + t * {text})"
    return text


_TRANSPOSE = "static inline void transpose(const lanes *restrict from, lanes *restrict to)"
_PRELUDE = f"""
#include <math.h>
#include <stdint.h>
typedef double lanes __attribute__((vector_size(8 * LANES)));
typedef int64_t flags __attribute__((vector_size(8 * LANES)));

static inline lanes only(flags is_kept, lanes x) {{ return (lanes)(is_kept & (flags)x); }}
static inline lanes pick(flags is_first, lanes a, lanes b) {{
  return (lanes)((is_first & (flags)a) | (~is_first & (flags)b));
}}
static inline lanes root(lanes x) {{
  for (int lane = 0; lane < LANES; lane++) x[lane] = sqrt(x[lane]);
  return x;
}}
static inline lanes nearest(lanes x) {{ return (x + 0x1.8p52) - 0x1.8p52; }}
__attribute__((noinline)) static void sine_cosine(lanes x, lanes *restrict pair) {{
  lanes halves = nearest(x * {1 / math.pi!r}), odd = halves - 2.0 * nearest(0.5 * halves);
  lanes r = (x - halves * {math.pi!r}) - halves * {math.sin(math.pi)!r};
  lanes sign = 1.0 - 2.0 * odd * odd, s = r * r, t = s * s;
  pair[0] = sign * r * (1.0 + s * ({_series(3)} + s * {_series(5)}));
  pair[1] = sign * (1.0 + s * ({_series(2)} + s * {_series(4)}));
}}

{_TRANSPOSE};

#define EACH_LANE _Pragma("GCC unroll 8") for (int lane = 0; lane < LANES; lane++)
#define ROW (starts[b.array][lane] + b.start)
#ifdef __clang__
#define SHUFFLE __builtin_shufflevector
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (flags){{__VA_ARGS__}})
#endif
typedef void body(lanes *restrict, lanes *restrict);
typedef double loose __attribute__((vector_size(8 * LANES), aligned(8)));
typedef struct {{ int array, start, width; }} block;
typedef struct {{ int count; const block *blocks; }} table;

__attribute__((always_inline))
static inline void run(body *work, table inputs, table outputs, int arrays, char **rows,
                       const intptr_t *strides, intptr_t count) {{
  lanes in[LANES * inputs.count + 1], out[LANES * outputs.count + 1], turned[LANES];
  for (intptr_t first = 0; first < count; first += LANES) {{
    int last = count - first < LANES ? count - first - 1 : LANES - 1;  // spare lanes repeat it
    double *starts[arrays][LANES];
    for (int i = 0; i < arrays; i++)
      EACH_LANE {{
        intptr_t row = first + (lane < last ? lane : last);
        starts[i][lane] = (double *)(rows[i] + row * strides[i]);
      }}
    for (int n = 0; n < inputs.count; n++) {{
      block b = inputs.blocks[n];
      if (b.width == LANES) {{
        EACH_LANE turned[lane] = *(loose *)ROW;
        transpose(turned, in + LANES * n);
      }} else
        for (int j = 0; j < b.width; j++) EACH_LANE in[LANES * n + j][lane] = ROW[j];
    }}
    work(in, out);
    for (int n = 0; n < outputs.count; n++) {{
      block b = outputs.blocks[n];
      if (b.width == LANES) {{
        transpose(out + LANES * n, turned);
        EACH_LANE *(loose *)ROW = turned[lane];
      }} else
        for (int j = 0; j < b.width; j++) EACH_LANE ROW[j] = out[LANES * n + j][lane];
    }}
  }}
}}
"""


class _Blocks:
    """Runs of a vector's length that cover the used entries of some arrays' rows.

    Each is moved between the rows and the lanes as one square. An entry is CasADi's pair of
    numbers, of an array and of one of its nonzeros. A slot is a place in `in` or `out`.
    """

    def __init__(self, patterns: list[ca.Sparsity], used: list[list[int]], lanes: int) -> None:
        self._places = [pattern.find() for pattern in patterns]
        self._blocks: list[tuple[int, int, int]] = []  # as C's `block`
        self._slots: dict[tuple[int, int], list[int]] = defaultdict(list)
        wanted = {(array, self._places[array][nonzero]) for array, nonzero in used}
        for array, place in sorted(wanted):
            if (array, place) not in self._slots:
                width = min(lanes, length := patterns[array].numel())
                start = min(place, length - width)  # the last may overlap the one before
                for j in range(width):
                    self._slots[array, start + j].append(lanes * len(self._blocks) + j)
                self._blocks.append((array, start, width))
        self.gaps = [n for at, slots in self._slots.items() if at not in wanted for n in slots]

    def slots(self, entry: list[int]) -> list[int]:
        return self._slots[entry[0], self._places[entry[0]][entry[1]]]

    def table(self, first_array: int) -> str:
        blocks = "".join(f"{{{first_array + a}, {s}, {w}}}, " for a, s, w in self._blocks)
        return f"{{{len(self._blocks)}, (const block[]){{{blocks}{{0}}}}}}"


def vector_code(function: ca.Function, lanes: int) -> str:
    """Returns a whole C source file, which defines a symbol of the function's name."""
    steps = [
        (function.instruction_id(k), function.instruction_input(k), function.instruction_output(k))
        for k in range(function.n_instructions())
    ]
    read = [sources for code, sources, _ in steps if code == ca.OP_INPUT]
    written = [targets for code, _, targets in steps if code == ca.OP_OUTPUT]
    inputs = _Blocks([function.sparsity_in(i) for i in range(function.n_in())], read, lanes)
    outputs = _Blocks([function.sparsity_out(i) for i in range(function.n_out())], written, lanes)
    # Angles that are inputs come first, all in a row, as each call empties the registers.
    opening, lines, others = [], [], {}
    born: dict[int, int] = {}  # the step that last wrote each variable
    sines: dict[int, int] = {}  # by the step that made an angle, the place of its sine and cosine
    for k, (code, sources, targets) in enumerate(steps):
        operands = [f"a{i}" for i in sources]
        if code == ca.OP_OUTPUT:
            lines += [f"out[{slot}] = {operands[0]};" for slot in outputs.slots(targets)]
            continue
        if code == ca.OP_INPUT:
            value = f"in[{inputs.slots(sources)[0]}]"
        elif code == ca.OP_CONST:
            value = f"{_literal(function.instruction_constant(k))} - (lanes){{0}}"
        elif code in (ca.OP_SIN, ca.OP_COS):
            if (angle := born[sources[0]]) not in sines:
                sines[angle] = 2 * len(sines)
                if steps[angle][0] == ca.OP_INPUT:
                    given = f"in[{inputs.slots(steps[angle][1])[0]}]"
                    opening.append(f"sine_cosine({given}, sines + {sines[angle]});")
                else:
                    lines.append(f"sine_cosine({operands[0]}, sines + {sines[angle]});")
            value = f"sines[{sines[angle] + (code == ca.OP_COS)}]"
        elif code in _ARITHMETIC:
            value = _ARITHMETIC[code].format(*operands)
        else:
            others[code] = len(operands)
            value = f"each_{code}({operands[0]}, {operands[-1]})"
        lines.append(f"a{targets[0]} = {value};")
        born[targets[0]] = k
    variables = ", ".join(f"a{i}" for i in range(function.sz_w() + 1))
    body = "\n".join(opening + lines + [f"out[{n}] = (lanes){{0}};" for n in outputs.gaps])
    helpers = _transpose(lanes) + _lane_by_lane(function.name(), others)
    return f"""#define LANES {lanes}{_PRELUDE}{helpers}
__attribute__((noinline)) static void work(lanes *restrict in, lanes *restrict out) {{
lanes {variables}, sines[{2 * len(sines) + 1}];
{body}
}}
static const table inputs = {inputs.table(function.n_out())};
static const table outputs = {outputs.table(0)};
void {function.name()}(char **rows, const intptr_t *strides, intptr_t count) {{
  run(work, inputs, outputs, {function.n_in() + function.n_out()}, rows, strides, count);
}}
"""


def _literal(value: float) -> str:
    return repr(value).replace("inf", "INFINITY").replace("nan", "NAN")


def _transpose(lanes: int) -> str:
    """C code that transposes a square of vectors, by swapping single entries, then pairs, …"""
    names, lines = [f"from[{i}]" for i in range(lanes)], []
    for size in (2**n for n in range(lanes.bit_length() - 1)):
        for i in range(lanes):
            swaps = [(i ^ j) & size for j in range(lanes)]
            places = ", ".join(str(j ^ swap | lanes * (swap > 0)) for j, swap in enumerate(swaps))
            lines.append(f"lanes v{size}_{i} = SHUFFLE({names[i]}, {names[i ^ size]}, {places});")
        names = [f"v{size}_{i}" for i in range(lanes)]
    body = "\n".join(lines + [f"to[{i}] = {name};" for i, name in enumerate(names)])
    return f"{_TRANSPOSE} {{\n{body}\n}}\n"


def _lane_by_lane(owner: str, operations: dict[int, int]) -> str:
    """C code that runs each of the `operations` (code: operand count) one lane at a time."""
    generator, x = ca.CodeGenerator(f"{owner}_operations"), ca.SX.sym("x", 2)
    wrappers = ""
    for code, count in operations.items():
        value = ca.SX.unary(code, x[0]) if count == 1 else ca.SX.binary(code, x[0], x[1])
        generator.add(ca.Function(f"operation_{code}", [x], [value]))
        wrappers += f"""
static lanes each_{code}(lanes a, lanes b) {{
  for (int lane = 0; lane < LANES; lane++) {{
    double x[] = {{a[lane], b[lane]}}, y, *result = &y;
    const double *given = x;
    operation_{code}(&given, &result, 0, 0, 0);
    a[lane] = y;
  }}
  return a;
}}"""
    return f"#define CASADI_SYMBOL_EXPORT static\n{generator.dump()}{wrappers}" if wrappers else ""
