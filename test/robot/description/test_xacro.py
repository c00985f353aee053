"""xacro files expand as the library would expand them, and can run nothing."""

import xml.etree.ElementTree as ET

import pytest
import xacro

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.description import expressions
from cfmpc_ros.robot.description.document import read_document

HEAD = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">'


def expand(folder, body, **arguments):
    path = folder / "robot.urdf.xacro"
    path.write_text(f'{HEAD}<link name="base"/>{body}</robot>')
    return read_document(path, {}, arguments).robot


def test_expansion_equals_the_librarys_own(tmp_path):
    (tmp_path / "sizes.yaml").write_text("leg: {length: 0.3, twist: !degrees 90, tags: [a, b]}")
    (tmp_path / "parts.xacro").write_text(
        f'{HEAD}<xacro:property name="k" value="3"/>'
        '<xacro:macro name="note" params="text:=none *block">'
        '<note text="${text}"><xacro:insert_block name="block"/></note></xacro:macro></robot>'
    )
    sums = [
        "-pi / 2 + 2 ** 3 % 5",
        "radians(30) * math.cos(0.5) // 0.1",
        "leg.length * leg['twist']",
        "'yes' if 0 &lt; n &lt;= 4 and not n == 3 else 'no'",
        "'a' in leg.tags or n",
        "'1 2 3'.split()[1:][-1] + str(len(leg.tags))",
        "[float(word) * 2 for word in xacro.tokenize('1, 2;3') if word != '2']",
        "max(python.abs(-n), round(1.26, 1), parts.k)",
        "dict(a=1).get('b', None)",
        "list(map(int, ['1', '2']))",
        "'%s_%02d' % ('leg', n) + '%.2f' % pi + '%(a)s' % dict(a=1) + '%*d' % (3, n)",
        "' '.join(str(x * y) for x in (1, 2) for y in (3, 4) if x != y)",
        "[a + b * c for a, (b, c) in python.zip([1, 2], [(3, 4), (5, 6)])]",
        "dict((k, v) for k, v in dict(a=1).items()), python.sum([[1], [2]], [])",
        "python.sorted(leg.tags, key=lambda tag: -python.ord(tag)), max(*[1, 5], 2)",
        "python.isinstance(n, int) and python.type(n) == int, n &amp; 6 | 1 &lt;&lt; 4",
        "'a b'.title().split(sep=' ')[0].zfill(3), list(python.enumerate('ab', start=1))",
        "n > 9 > 1 / 0, python.divmod(7, 2), len(python.set('aab'))",
    ]
    body = (
        '<xacro:arg name="n" default="1"/><xacro:property name="n" value="$(arg n)"/>'
        """<xacro:property name="leg" value="${xacro.load_yaml('sizes.yaml')['leg']}"/>"""
        '<xacro:include filename="parts.xacro" ns="parts"/>'
        '<xacro:include filename="absent.xacro" optional="true"/>'
        '<xacro:macro name="loop" params="items"><xacro:if value="${items}">'
        '<item is="${items.pop(0)}"/><xacro:loop items="${items}"/></xacro:if></xacro:macro>'
        '<xacro:loop items="${[4, 5]}"/><item is="$(optenv CFMPC_NOT_SET a b)"/>'
    ) + "".join(f'<xacro:parts.note text="${{{e}}}"><x/></xacro:parts.note>' for e in sums)
    ours = expand(tmp_path, body, n="4")
    theirs = xacro.process_file(str(tmp_path / "robot.urdf.xacro"), mappings={"n": "4"})
    assert len(ours.findall("note")) == len(sums)
    assert ET.canonicalize(ET.tostring(ours)) == ET.canonicalize(theirs.toxml())


def test_packages_of_a_workspace_are_found_with_no_ros(tmp_path):
    other, own = tmp_path / "src/vendor/arm-main", tmp_path / "src/dog/urdf"
    for folder in (other, own):
        folder.mkdir(parents=True)
    (other / "package.xml").write_text("<package><name>arm_description</name></package>")
    (other / "arm.xacro").write_text(f"{HEAD}<found/></robot>")
    plugin = "<gazebo>$(find not_installed)/control.yaml</gazebo>"
    robot = expand(own, plugin + '<xacro:include filename="$(find arm_description)/arm.xacro"/>')
    assert robot.find("found") is not None


@pytest.mark.parametrize(
    "expression",
    [
        "open('FILE', 'w')",
        "__import__('pathlib').Path('FILE').touch()",
        "[c for c in ().__class__.__base__.__subclasses__()]",
        "(lambda: xacro.load_yaml.__globals__['os'].mkdir('FILE'))()",
        "python.vars(xacro.load_yaml)",
        "(x for x in [1]).gi_frame",
        "'%*d' % (10 ** 10, 1)",
        "'a'.rjust(10 ** 10)",
        "1 &lt;&lt; 10 ** 10",
        "[0 for a in [0] * 9999 for b in [0] * 9999]",
        "python.type(xacro.load_yaml)('FILE')",
        "9 ** 9 ** 9",
        "'a' * 10 ** 10",
        "'%9999999999d' % 1",
        "python.range(10 ** 12)",
        "[[0] * 9999 for x in [0] * 9999]",
    ],
)
def test_expression_can_neither_run_code_nor_fill_the_memory(tmp_path, monkeypatch, expression):
    monkeypatch.setattr(expressions, "MAX_STEPS", 100_000)  # the same refusal, sooner
    expression = expression.replace("FILE", str(tmp_path / "made"))
    with pytest.raises(InputError, match=r"robot\.urdf\.xacro: xacro: .* when evaluating"):
        expand(tmp_path, f'<x y="${{{expression}}}"/>')
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("expression", ["dict(**dict(a=1), b=2)", "dict(**dict(a=1), **dict(b=2))"])
def test_mapping_is_unpacked_into_a_call(tmp_path, expression):
    assert expand(tmp_path, f'<x y="${{{expression}}}"/>').find("x").get("y") == "{'a': 1, 'b': 2}"


def test_mapping_is_unpacked_into_a_literal():
    merged = expressions.Calculator([]).evaluate("{'a': 0, **more, None: 3}", {"more": {"a": 1}})
    assert merged == {"a": 1, None: 3}


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("'{}_{side:>3}'.format(1, side='l') + '{0.k}{1[0]}'.format(leg, 'xy')", "1_  l2x"),
        ("f'{leg.k:.{1}f}{\"a\"!r}'", "2.0'a'"),
        ("{k: v for k, v in leg.items()}, {1, 1}", ({"k": 2}, {1})),
    ],
)
def test_expression_with_braces_has_pythons_value(expression, value):
    assert expressions.Calculator([]).evaluate(expression, {"leg": {"k": 2}}) == value


@pytest.mark.parametrize(
    "expression", ["'{0.real}'.format(1)", "'{0[0].real}'.format([1])", "f'{1:9999999999}'"]
)
def test_formatting_reaches_no_attribute_and_fills_no_memory(expression):
    with pytest.raises(ValueError, match=r"neither a key|over 100,000"):
        expressions.Calculator([]).evaluate(expression, {})


def doubling(levels):
    macros = (
        f'<xacro:macro name="m{i + 1}"><xacro:m{i}/><xacro:m{i}/></xacro:macro>'
        for i in range(levels)
    )
    return f'<xacro:macro name="m0"><x/></xacro:macro>{"".join(macros)}<xacro:m{levels}/>'


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('<xacro:include filename="$(find nowhere_pkg)/a.xacro"/>', "--package nowhere_pkg=DIR"),
        ('<x y="$(arg side)"/>', "--arg side=VALUE"),
        ('<x y="${widht}"/>', '"widht" is not defined'),
        ('<x y="$(eval pi.real)"/>', '".real" is neither a key'),
        ('<xacro:include filename="gone.xacro"/>', "gone.xacro: no such file"),
        ('<xacro:include filename="robot.urdf.xacro"/>', "without end"),
        ("<xacro:nothing/>", "unknown macro name"),
        pytest.param(doubling(30), "steps", id="doubling"),
    ],
)
def test_bad_xacro_is_refused_with_the_cause(tmp_path, monkeypatch, body, words):
    monkeypatch.setattr(expressions, "MAX_STEPS", 100_000)  # the same refusal, sooner
    with pytest.raises(InputError) as error:
        expand(tmp_path, body)
    assert words in str(error.value)
