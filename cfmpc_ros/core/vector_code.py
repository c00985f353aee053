"""C for a CasADi function, that works on as many rows at once as a vector register holds.

CasADi's own C takes one row at a time, and is so long that the processor spends its time on reading
it. The code here is as long, but does several times the work. `native_call.call` has its contract.
"""

import bisect
import math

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
    ca.OP_LT: "only({0} < {1}, 1.0 - (lanes){{0}})",
    ca.OP_LE: "only({0} <= {1}, 1.0 - (lanes){{0}})",
    ca.OP_FMIN: "pick(({0} < {1}) | ({1} != {1}), {0}, {1})",
    ca.OP_FMAX: "pick(({0} > {1}) | ({1} != {1}), {0}, {1})",
}


def _series(first_power: int) -> str:
    """Every other term of Taylor's, in t = r⁴, up to the last that counts for |r| ≤ π/2."""
    text = "0.0"
    for power in range(first_power + 16, 0, -4)[:5]:
        text = f"({(-1) ** (first_power // 2) / math.factorial(power)!r} + t * {text})"
    return text


_PRELUDE = f"""
#include <math.h>
#include <stdint.h>
typedef double lanes __attribute__((vector_size(8 * LANES)));
typedef __typeof__((lanes){{0}} < (lanes){{0}}) flags;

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

typedef void body(lanes *restrict, lanes *restrict);
typedef struct {{ int count; const int *ends, *places; }} arrays;

static inline void run(body *work, arrays inputs, arrays outputs, char **rows,
                       const intptr_t *strides, intptr_t count) {{
  lanes in[inputs.ends[inputs.count] + 1], out[outputs.ends[outputs.count] + 1];
  for (int j = 0; j < inputs.ends[inputs.count]; j++) in[j] = (lanes){{0}};
  for (intptr_t first = 0; first < count; first += LANES) {{
    int used = count - first < LANES ? count - first : LANES;
    for (int i = 0, at = outputs.count; i < inputs.count; i++, at++)
      for (int lane = 0; lane < used; lane++) {{
        const double *row = (double *)(rows[at] + (first + lane) * strides[at]);
        double *to = (double *)in + lane;
#pragma GCC unroll 4
        for (int j = inputs.ends[i]; j < inputs.ends[i + 1]; j++)
          to[j * LANES] = row[inputs.places[j]];
      }}
    work(in, out);
    for (int i = 0; i < outputs.count; i++)
      for (int lane = 0; lane < used; lane++) {{
        double *row = (double *)(rows[i] + (first + lane) * strides[i]);
        const double *from = (double *)out + lane;
#pragma GCC unroll 4
        for (int j = outputs.ends[i]; j < outputs.ends[i + 1]; j++)
          row[outputs.places[j]] = from[j * LANES];
      }}
  }}
}}
"""


def vector_code(function: ca.Function, lanes: int) -> str:
    """A whole source file, which defines a symbol of the function's name."""
    steps = [
        (function.instruction_id(k), function.instruction_input(k), function.instruction_output(k))
        for k in range(function.n_instructions())
    ]
    read = sorted({tuple(sources) for code, sources, _ in steps if code == ca.OP_INPUT})
    written = sorted({tuple(targets) for code, _, targets in steps if code == ca.OP_OUTPUT})
    inputs = _table(read, [function.sparsity_in(i) for i in range(function.n_in())])
    outputs = _table(written, [function.sparsity_out(i) for i in range(function.n_out())])
    # Angles that are inputs come first, all in a row, as each call empties the registers.
    opening, lines, others = [], [], {}
    born: dict[int, int] = {}  # the step that last wrote each variable
    turns: dict[int, int] = {}  # by the step that made an angle, the place of its sine and cosine
    for k, (code, sources, targets) in enumerate(steps):
        operands = [f"a{i}" for i in sources]
        if code == ca.OP_OUTPUT:
            lines.append(f"out[{written.index(tuple(targets))}] = {operands[0]};")
            continue
        if code == ca.OP_INPUT:
            value = f"in[{read.index(tuple(sources))}]"
        elif code == ca.OP_CONST:
            value = f"{_literal(function.instruction_constant(k))} - (lanes){{0}}"
        elif code in (ca.OP_SIN, ca.OP_COS):
            if (angle := born[sources[0]]) not in turns:
                turns[angle] = 2 * len(turns)
                if steps[angle][0] == ca.OP_INPUT:
                    given = f"in[{read.index(tuple(steps[angle][1]))}]"
                    opening.append(f"sine_cosine({given}, turns + {turns[angle]});")
                else:
                    lines.append(f"sine_cosine({operands[0]}, turns + {turns[angle]});")
            value = f"turns[{turns[angle] + (code == ca.OP_COS)}]"
        elif code in _ARITHMETIC:
            value = _ARITHMETIC[code].format(*operands)
        else:
            others[code] = len(operands)
            value = f"each_{code}({operands[0]}, {operands[-1]})"
        lines.append(f"a{targets[0]} = {value};")
        born[targets[0]] = k
    variables = ", ".join(f"a{i}" for i in range(function.sz_w() + 1))
    body = "\n".join(opening + lines)
    return f"""#define LANES {lanes}{_PRELUDE}{_lane_by_lane(function.name(), others)}
__attribute__((noinline)) static void work(lanes *restrict in, lanes *restrict out) {{
lanes {variables}, turns[{2 * len(turns) + 1}];
{body}
}}
static const arrays inputs = {inputs}, outputs = {outputs};
void {function.name()}(char **rows, const intptr_t *strides, intptr_t count) {{
  run(work, inputs, outputs, rows, strides, count);
}}
"""


def _literal(value: float) -> str:
    return repr(value).replace("inf", "INFINITY").replace("nan", "NAN")


def _table(entries: list[tuple[int, ...]], patterns: list[ca.Sparsity]) -> str:
    """An `arrays`: the entries before each array's, and where in its row each of them lies.

    `entries` are sorted, and each is the number of an array and of one of its nonzeros.
    """
    found = [pattern.find() for pattern in patterns]
    ends = [bisect.bisect(entries, (array,)) for array in range(len(patterns) + 1)]
    places = [found[array][nonzero] for array, nonzero in entries]
    lists = (f"(const int[]){{{', '.join(map(str, numbers))}}}" for numbers in (ends, [*places, 0]))
    return f"{{{len(patterns)}, {', '.join(lists)}}}"


def _lane_by_lane(owner: str, operations: dict[int, int]) -> str:
    """Any other operation, given with its count of operands, runs as CasADi's own C has it."""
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
