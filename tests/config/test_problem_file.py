"""The problem file as people type and save it, and what they are told when it is wrong."""

import json
import subprocess
import sys

import numpy as np
import pytest

from budgetsolve.builder.assemble import build
from budgetsolve.config.load import config_from, load_config
from budgetsolve.config.schema import json_schema
from budgetsolve.errors import InputError

CLEAN = """\
domain: {x: [0, 1], y: [0, 1]}
grid: {nodes: [11, 11]}
parameters: {glare: 10}
observers:
  enemy: {at: [0.15, 0]}
costs:
  exposure: {per_time: "where(visible(enemy), glare, 0.1)"}
  length:
    per_length: 1 + x**2
minimize: exposure
budgets:
  length: {max: 2.0, nodes: 31}
targets:
  - {point: [1, 1], exit_cost: {exposure: 0}}
"""


@pytest.fixture
def load(tmp_path):
    def read(text, *overrides):
        path = tmp_path / "problem.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(path, overrides)

    return read


@pytest.fixture
def refusal(load):
    def message(text, *overrides):
        with pytest.raises(InputError) as caught:
            build(load(text, *overrides))
        return str(caught.value)

    return message


def pointed_at(message):
    """The text from the caret on."""
    *_, line, caret = message.splitlines()
    return line[caret.index("^") :]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("1e-3", 0.001),
        ("1.0e3", 1000),
        ("-.5", -0.5),
        ("010", 10),
        ("+2.", 2),
        ("1_000", 1000),
        ("'3'", 3),
    ],
)
def test_numbers_are_the_ones_meant(load, typed, meant):
    assert load(CLEAN.replace("glare: 10", f"glare: {typed}")).spec.parameters["glare"] == meant


@pytest.mark.parametrize("name", ["on", "no", "y_", "Off", "lambda", "видимость", "敵", "दुश्मन", "µ"])
def test_any_word_can_name_a_cost_or_an_observer(load, name):
    model = build(load(CLEAN.replace("enemy", name).replace("exposure", name)))
    assert model.problem.costs == (name, "length")
    assert model.sampled()[f"visible_{name}"].all()
    assert (model.sampled()[f"rate_{name}"] == 10).all()


@pytest.mark.parametrize(
    "name", ["=cmd()", "a/b", "$x$", "[red]", "-1", "@a", "a,b", "a.b", "", "\\e[31m"]
)
def test_a_name_that_other_programs_would_act_on_is_refused(refusal, name):
    message = refusal(
        CLEAN.replace("budgets:", "")
        .replace("  length: {max: 2.0, nodes: 31}", "")
        .replace("  length:", f'  "{name}":')
    )
    assert "problem.yaml:8" in message and "cannot be a name" in message
    assert "\x1b" not in message


@pytest.mark.parametrize(
    ("old", "new", "line", "at", "advice"),
    [
        ("minimize: exposure", "minimize: exposure\ngrid: {}", 11, "grid", "first on line 2"),
        ("minimize:", "minimise:", 10, "minimise", "did you mean `minimize`?"),
        ("per_length", "per_lenght", 9, "per_lenght", "did you mean `per_length`?"),
        ("exit_cost", "exit_costs", 14, "exit_costs", "did you mean `exit_cost`?"),
        ("glare: 10", "glare: true", 3, "true", "expected a number"),
        ("1 + x**2", "true", 9, "true", "expected a number or an expression"),
        ("nodes: 31", "nodes: true", 12, "true", "expected a number"),
        ("nodes: 31", "nodes: 3.5", 12, "3.5", "whole number"),
        ("nodes: 31", "nodes: 1", 12, "1}", "at least 2"),
        ("max: 2.0", "max: .nan", 12, ".nan", "positive number or `auto`"),
        ("max: 2.0", "max: 2,5", 12, "5", "decimal point"),
        ("max: 2.0", "max:2.0", 12, "max:", "space after the colon"),
        ("  enemy:", "\tenemy:", 5, " enemy", "indent with spaces"),
        ("    per_length", "\tper_length", 9, " per_length", "indent with spaces"),
        ("x**2", "x^2", 9, "^2", "`**`"),
        ("x**2", "2x", 9, "x", "such as `*`"),
        ("x**2", "z", 9, "z", "no `z` in a domain of x, y"),
        ("x**2", "sqr(x)", 9, "sqr", "did you mean `sqrt`?"),
        ("x**2", "min(x)", 9, "min", "2 or more arguments"),
        ("x**2", "enemy", 9, "enemy", "visible(enemy)"),
        ("glare, 0.1", "glaer, 0.1", 7, "glaer", "did you mean `glare`?"),
        ("visible(enemy)", "visible(enemi)", 7, "enemi", "did you mean `enemy`?"),
        ('"where(visible(enemy), glare, 0.1)"', "min(glare, 0.1)", 7, "0.1)", "in quotes"),
        ("minimize: exposure", "minimize: exposur", 10, "exposur", "did you mean `exposure`?"),
        ("minimize: exposure", "minimize: length", 12, "length", "cannot have a budget"),
        ("{exposure: 0}", "{exposed: 0}", 14, "exposed", "did you mean `exposure`?"),
        ("{glare: 10}", "{glare: 10, x: 1}", 3, "x: 1", "built in"),
        ("x: [0, 1]", "x: [1, 0]", 1, "x:", "write [0, 1]"),
        ("x: [0, 1]", "x: [1, 1]", 1, "x:", "must differ"),
        ("[11, 11]", "[11, 11, 11]", 2, "nodes", "the domain is 2-D"),
        ("[11, 11]", "[11, 11", 2, "[11", "not closed"),
        ("[11, 11]", "[11, 11], spacing: 0.1", 2, "grid", "not both"),
        ("point: [1, 1]", "point: [1]", 14, "point", "[x, y]"),
        ("point: [1, 1]", "point: [1, 2]", 14, "point", "outside the domain"),
        ("glare: 10", "glare: !!python/name:os.system ''", 3, "!!python", "tags are not allowed"),
    ],
)
def test_a_mistake_is_shown_with_its_line_and_a_remedy(refusal, old, new, line, at, advice):
    message = refusal(CLEAN.replace(old, new))
    assert f"problem.yaml:{line}: " in message
    assert advice in message
    assert pointed_at(message).startswith(at)


def test_a_mistake_in_a_folded_expression_is_on_its_own_line(refusal):
    message = refusal(CLEAN.replace("1 + x**2", ">\n      1 + x\n      + y + x^2"))
    assert "problem.yaml:11: " in message and pointed_at(message) == "^2"


def test_the_caret_allows_for_other_scripts_earlier_in_the_file(refusal):
    message = refusal("# Übung, 練習\n" + CLEAN.replace("x**2", "x^2"))
    assert "problem.yaml:10: " in message and pointed_at(message) == "^2"


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: b"\xfe\xff" + text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(" ", "\u00a0").encode(),
        lambda text: f"---\n{text}...\n".encode(),
    ],
)
def test_the_way_a_file_was_saved_makes_no_difference(load, encode):
    assert load(encode("# 20 °C, café “crème”\n" + CLEAN)).resolved() == load(CLEAN).resolved()


def _alias_bomb():
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 30)]
    return "\n".join(["a0: &a0 [1, 1]", *levels])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (_alias_bomb(), "aliases written out"),
        ("a: &a [*a]", "anchor"),
        ("a: " + "[" * 100_000, "nested more than"),
        (CLEAN.replace("x**2", "(" * 5000 + "x" + ")" * 5000), "nested more than"),
        (CLEAN.replace("x**2", "-" * 5000 + "x"), "nested more than"),
        (CLEAN.replace("x**2", "x" + "**x" * 5000), "nested more than"),
        (CLEAN.replace("x**2", "x" + "+x" * 50_000), "longer than"),
        (CLEAN.replace("x**2", "9**9**9"), "too large"),
        (CLEAN + "fields: {unused: 9**9**9}", "too large"),
        (CLEAN.replace("glare: 10", "glare: " + "9" * 9000), "finite"),
        (CLEAN.replace("x**2", "__import__('os').getcwd()"), "not Python"),
        (CLEAN.replace("x**2", "x.real"), "not allowed"),
        (CLEAN + "fields: {a: b + 1, b: c, c: a}", "a -> b -> c -> a"),
        (CLEAN + "fields: {a: a}", "a -> a"),
        (CLEAN + "#" * 3_000_000, "larger than"),
        (CLEAN + "---\n" + CLEAN, "second document"),
        (CLEAN + "fields:\n" + "".join(f"  f{n}: x\n" for n in range(6000)), "5,000 expressions"),
        ("", "empty"),
        ("- 1\n- 2", "not a problem file"),
        ("image: a.pgm\nresolution: 1", "ROS map"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not a text file"),
    ],
    ids=range(21),
)
def test_files_beyond_the_limits_are_refused(refusal, text, cause):
    message = refusal(text)
    assert cause in message and len(message) < 700


def test_long_sums_and_long_chains_of_fields_are_within_the_limits(load):
    chain = "".join(f"  f{n}: f{n + 1} + 1\n" for n in range(2000)) + "  f2000: x" + "+x" * 2999
    model = build(load(CLEAN.replace("1 + x**2", "f0") + "fields:\n" + chain))
    np.testing.assert_allclose(model.sampled()["rate_length"][0], 2000 + np.linspace(0, 3000, 11))


def test_anchors_and_merges_work_and_an_override_changes_only_one_copy(load):
    text = CLEAN.replace("enemy: {", "enemy: &e {").replace(
        "costs:", "  b: *e\n  c: {<<: *e, range: 2}\ncosts:"
    )
    observers = load(text, "observers.b.at.0=0.5").spec.observers
    assert [observer.at[0] for observer in observers.values()] == [0.15, 0.5, 0.15]
    assert observers["c"].range == 2


def test_overrides_set_add_and_remove(load):
    spec = load(
        CLEAN,
        "grid.spacing=1e-2",
        "solver.scheme=algorithm1",
        "targets.1=boundary",
        "speed=max(x, 0.5)",
        "budgets=null",
    ).spec
    assert (spec.grid.nodes, spec.grid.spacing, spec.solver.scheme) == (None, [0.01], "algorithm1")
    assert spec.targets[1].boundary and spec.speed == "max(x, 0.5)" and spec.budgets == {}


@pytest.mark.parametrize(
    ("override", "advice"),
    [
        ("grid.nodes", "KEY=VALUE"),
        ("grid.node=5", "did you mean `nodes`?"),
        ("solver.scheme=fast", "`algorithm1`"),
        ("targets.7.point=[0,0]", "from 0 to 1"),
        ("grid.nodes=[5,", "not valid YAML"),
        ("speed=x^2", "`**`"),
        ("parameters.glaer=5", "did you mean `glare`?"),
    ],
)
def test_a_wrong_override_is_blamed_and_not_the_file(refusal, override, advice):
    message = refusal(CLEAN, override)
    assert message.startswith("--set") and advice in message


def test_a_wrong_override_names_its_key_once(refusal):
    assert refusal(CLEAN, "solver.scheme=fast").count("solver.scheme") == 1


def test_the_resolved_problem_is_strict_json_and_loads_again(load):
    resolved = load(CLEAN + "speed: .inf\ntrajectories: [{from: [0, 0], budget: 1.5X}]").resolved()
    assert resolved["trajectories"] == [{"from": [0, 0], "budget": "1.5x"}]
    assert config_from(json.loads(json.dumps(resolved, allow_nan=False))).resolved() == resolved


def test_a_mapping_may_hold_tuples_and_arrays(load):
    problem = load(CLEAN).resolved() | {"domain": {"x": (0, np.float32(2)), "y": np.array([0, 1e-7])}}
    assert config_from(problem).spec.domain.ends == {"x": (0, 2), "y": (0, 1e-7)}


def test_the_schema_names_every_key_and_refuses_others(load):
    schema = json.loads(json.dumps(json_schema(), allow_nan=False))
    assert set(load(CLEAN).resolved()) <= set(schema["properties"])
    assert schema["additionalProperties"] is False
    assert set(schema["$defs"]["Trajectory"]["properties"]) == {
        "from",
        "to",
        "budget",
        "depart",
        "arrive_by",
    }
    assert schema["$defs"]["Solver"]["properties"]["levels"]["anyOf"][0]["minimum"] == 2


def test_building_does_not_import_numba(load):
    script = (
        "import sys; from budgetsolve.config.load import load_config;"
        "from budgetsolve.builder.assemble import build;"
        "build(load_config(sys.argv[1])).sampled(); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, load(CLEAN).path]).returncode == 0
