import hashlib
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import twin
from tests.controller.problems import posed, problems
from tests.made_up_traffic import crowd
from twin.controller.schedulers import BUILT_IN, scheduler_of

ROOT = Path(__file__).parents[3]
EXAMPLE = "examples/longest_wait_first.py"
ONE_PAIR = "def schedule(problem):\n    return [(0, 0, 0)]\n"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def run(tiny, tmp_path):
    def run(scheduler, out="run"):
        scenario = tiny / "flow.sumocfg"
        return twin.run(scenario, warmup=20, duration=0.2, scheduler=scheduler, out=tmp_path / out)

    return run


@pytest.fixture(scope="module")
def problem():
    return posed(crowd(3, role="v2i"), {})


def load(source, name="mine.py:schedule"):
    Path("mine.py").write_bytes(source if isinstance(source, bytes) else source.encode())
    return scheduler_of(twin.resolve(scheduler=name))


def test_a_file_a_module_and_a_function_give_the_same_run_and_are_hashed(run, tmp_path):
    source = "from twin.controller.schedulers.greedy import greedy\n\n"
    source += "def Schedule(problem):\n    return greedy(problem)\n"
    file = tmp_path / "our_lab" / "Mine.py"
    file.parent.mkdir()
    file.write_text(source)
    expected = run("greedy").allocations
    assert expected.height
    for out, name in enumerate(["our_lab/Mine.py:Schedule", "our_lab.Mine:Schedule"]):
        own = run(name, str(out))
        assert own.allocations.equals(expected)
        assert own.manifest["file_hashes"][str(file)] == hashlib.sha256(source.encode()).hexdigest()
    assert run(lambda problem: BUILT_IN["greedy"](problem), "2").allocations.equals(expected)


def test_writing_into_the_problem_changes_nothing_in_the_run(run):
    def wipe(value):
        if isinstance(value, np.ndarray):
            value[...] = 0
        elif isinstance(value, tuple):
            for part in value:
                wipe(part)

    def vandal(problem):
        answer = BUILT_IN["greedy"](problem)
        wipe((problem.instance, problem.waited_cycles))
        return answer

    clean, wiped = run("greedy"), run(vandal, "wiped")
    assert wiped.allocations.equals(clean.allocations)
    assert wiped.cycles.equals(clean.cycles)


@pytest.mark.parametrize(
    ("source", "name", "words"),
    [
        (ONE_PAIR, "other.py:schedule", r"cannot read .*other\.py: No such file"),
        (ONE_PAIR, "mine.py:plan", r"mine\.py has no function 'plan': name one of schedule"),
        (ONE_PAIR, "mine.py", "FILE.py:function"),
        (ONE_PAIR, "no_such.module:schedule", "there is no module no_such"),
        ("schedule = 3", "mine.py:schedule", "no function 'schedule'"),
        ("def schedule(a, b): ...", "mine.py:schedule", "must take one argument"),
        ("\ndef schedule(problem)\n", "mine.py:schedule", r"mine\.py, line 2: SyntaxError"),
        ("\n\nimport no_such", "mine.py:schedule", r"mine\.py, line 3: ModuleNotFoundError"),
        ("\n\nimport no_such", "mine:schedule", r"mine\.py, line 3: ModuleNotFoundError"),
        ("raise SystemExit(0)", "mine.py:schedule", "line 1: SystemExit"),
        (ONE_PAIR.encode("utf-16"), "mine.py:schedule", "save the file as UTF-8"),
        (f"# München\n{ONE_PAIR}x = 'ü'".encode("cp1252"), "mine.py:schedule", "(?i)utf-8"),
    ],
)
def test_a_scheduler_that_does_not_load_is_refused_before_sumo_starts(source, name, words):
    Path("mine.py").write_bytes(source if isinstance(source, bytes) else source.encode())
    with pytest.raises(twin.ParameterError, match=words):
        twin.Simulation(scheduler=name)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return helper()", r"mine\.py, line 2: ZeroDivisionError: division by zero"),
        ("yield helper()", r"mine\.py, line 2: ZeroDivisionError"),
        ("return problem.gains(99, 0)", r"mine\.py, line 6: subframe 99 does not exist"),
        ("return [(0, 0, 10)]", "it broke a constraint: the anchor"),
        ("return [(0, 0, k) for k in range(4)]", "it broke a constraint: at most S"),
        ("return [(0.5, 0, 0)]", "must be whole numbers"),
        ("return None", r"a list of \(user, subframe, subchannel\)"),
        ("return __import__('twin').Allocation([], [], [], rounds='a')", "line 6: .* be counts"),
    ],
)
def test_a_fault_in_a_cycle_is_named_with_the_cycle(run, body, words):
    head = "def helper():\n    return 1 / 0\ndef schedule(problem):\n"
    Path("mine.py").write_text(f"{head}    if problem.cycle < 12:\n        return []\n    {body}\n")
    with pytest.raises(twin.ParameterError, match=f"mine.py:schedule, cycle 12, cell 0: .*{words}"):
        run("mine.py:schedule")
    assert twin.Run("run").steps == 1


def test_a_python_caller_gets_its_own_exception_with_the_cycle(run):
    with pytest.raises(KeyError) as caught:
        run(lambda problem: {}["missing"])
    assert "cycle 0, cell 0" in caught.value.__notes__[0]


def test_a_file_as_windows_saves_it_loads_with_its_neighbours(problem):
    Path("our_constants.py").write_text("SUBCHANNEL = 4\n")
    source = (
        "from dataclasses import dataclass\r\nfrom our_constants import SUBCHANNEL\r\n"
        "@dataclass\r\nclass Plan:\r\n\tλ: 'float' = 0\r\n"
        "\tdef __call__(self, problem):\r\n\t\tyield 0, 0, SUBCHANNEL\r\nschedule = Plan()\r\n"
    )
    assert load(source.encode("utf-8-sig"))(problem).subchannel == [4]


def test_a_file_is_read_anew_for_each_run(problem):
    assert load(ONE_PAIR)(problem).subchannel == [0]
    assert load(ONE_PAIR.replace("0)", "1)"))(problem).subchannel == [1]


def test_the_example_serves_everyone_in_turn_and_stands_in_the_guide():
    scheduler = f"{ROOT / EXAMPLE}:schedule"
    with twin.Simulation(scheduler=scheduler, duration=0.1, seed=1) as simulation:
        list(simulation)
        figures = simulation.summary()["cellular"]
        served = (simulation.users_table().filter(technology="cellular")["active_pairs"] > 0).mean()
    assert figures["active_share"] == 1
    assert figures["active"] > 200  # of 300 dedicated places
    assert figures["served_users"] == pytest.approx(figures["active"] / 3, rel=0.05)
    assert served > 0.99  # of about 700 users, in ten cycles with places for 100
    assert (ROOT / EXAMPLE).read_text() in (ROOT / "docs/schedulers.md").read_text()


def test_the_guide_names_all_that_a_problem_offers():
    guide = (ROOT / "docs/schedulers.md").read_text()
    public = {name for name in dir(twin.Problem) if name[0] != "_"}
    public |= twin.Problem.__dataclass_fields__.keys()
    assert not [name for name in public if f"`{name}`" not in guide and f"`{name}(" not in guide]


@settings(max_examples=25)
@given(problems)
def test_a_problem_among_some_users_is_the_same_to_them(problem):
    kept = np.unique(problem.rng().integers(problem.users, size=5))
    part, last = problem.among(kept[::-1]), (problem.subframes - 1, problem.subchannels - 1)
    np.testing.assert_allclose(part.gains(*last), problem.gains(*last)[np.ix_(kept, kept)], 1e-12)
    for name in ("demand", "weight", "radius_m", "is_v2i", "noise_mw", "unlicensed_open"):
        np.testing.assert_array_equal(getattr(part, name), getattr(problem, name)[kept])
    assert list(part.vehicles) == [problem.vehicles[i] for i in kept]
