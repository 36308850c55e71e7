import math
from contextlib import closing

import numpy as np
import polars as pl
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import twin
from twin.learning import as_scheduler, parallel_env, play, policies
from twin.learning.links import columns

SMALL = {"duration": 0.3, "settings": {"scenario.vehicles_per_km": 80}}


@pytest.fixture(scope="module")
def env():
    with closing(parallel_env(**SMALL)) as made:
        yield made


def trace_of(folder, speeds_mps, seconds):
    """Cars that start 10 m apart on a line."""
    steps = range(round(10 * seconds))
    rows = (
        f"{t / 10},car{k},{10 * k + speed * t / 10},0"
        for t in steps
        for k, speed in enumerate(speeds_mps)
    )
    (path := folder / "trace.csv").write_text("time,id,x,y\n" + "\n".join(rows))
    return path


ONLY_V2V = {"roles.v2i": 0, "roles.v2v": 1, "roles.vanet": 0, "radio.fading": "none"}


def test_it_passes_pettingzoos_checks(env):
    parallel_api_test(env, num_cycles=40)
    parallel_seed_test(lambda: parallel_env(duration=0.1))


def test_observations_and_outcomes_follow_the_link_budget(tmp_path):
    """Two links on a line, 0–10 m and 20–30 m, under the paper's power law."""
    trace = trace_of(tmp_path, [0] * 4, 0.2)
    settings = ONLY_V2V | {"radio.sinr_threshold_db": 16}

    def snr_db(distance_m):
        return 23 - 31.5 - 30 * math.log10(distance_m) + 174 - 40

    with closing(parallel_env(trace, links=2, settings=settings)) as env:
        observed, infos = env.reset(seed=0)
        assert columns(observed["link_0"])["snr_db"] == pytest.approx(snr_db(10), abs=0.01)
        apart = {"link_0": (0, 0), "link_1": (1, 1)}
        observed, rewards, _, _, infos = env.step(apart)
        assert rewards == {"link_0": 1, "link_1": 1}
        tx, rx = int(infos["link_1"]["transmitter"][3:]), int(infos["link_0"]["receiver"][3:])
        heard_db = columns(observed["link_0"])["heard_inr_db"].reshape(10, 20)
        assert heard_db[:3, 1] == pytest.approx(snr_db(10 * abs(tx - rx)) - 13, abs=0.01)
        assert (heard_db > -20).sum() == 3
        # At most 30·log10(3) = 14.3 dB apart, so both fail on one resource.
        infos = env.step({"link_0": (0, 0), "link_1": (0, 0)})[4]
        assert [(i["sent"], i["delivered"]) for i in infos.values()] == [(3, 0), (3, 0)]
        # 18 dB less from one lets the other through.
        infos = env.step({"link_0": (0, 0), "link_1": (0, 2)})[4]
        assert [i["delivered"] for i in infos.values()] == [3, 0]
        assert env.step({"link_0": (0, 3), "link_1": (0, 0)})[4]["link_0"]["sent"] == 0


def test_a_link_keeps_its_pair_until_it_is_out_of_range(tmp_path):
    """Each car pulls away from the one behind at 20 m/s, so a pair lasts 2 s within 50 m."""
    trace = trace_of(tmp_path, [0, 20], 3)
    settings = ONLY_V2V | {"roles.pair_range_m": 51, "roles.pair_period_s": 100}
    with closing(parallel_env(trace, links=1, settings=settings)) as env:
        env.reset(seed=0)
        ends = [env.step({"link_0": (0, 0)})[4]["link_0"]["transmitter"] for _ in range(299)]
    assert len(set(ends[:209])) == 1 and ends[0] and set(ends[209:]) == {""}


def test_learning_links_outlast_the_rounds_of_pairing(tmp_path):
    settings = ONLY_V2V | {"roles.pair_period_s": 0.1, "roles.pairing": "random"}
    with closing(parallel_env(trace_of(tmp_path, [0] * 14, 0.4), settings=settings)) as env:
        first = env.reset(seed=0)[1]
        for _ in range(29):
            last = env.step(dict.fromkeys(env.agents, (0, 0)))[4]
    assert all(first[agent].items() <= last[agent].items() for agent in first)


@pytest.mark.parametrize("preset", ["paper", "3gpp", "adaptive"])
def test_a_policy_runs_as_a_scheduler_with_the_same_result(preset):
    with closing(parallel_env(preset=preset, **SMALL)) as env:
        means = play(env, policies.greedy(env), seed=4)
        ours = env.summary()
    scheduler = as_scheduler(policies.greedy(env), links=4)
    with twin.Simulation(env.settings, seed=4, scheduler=scheduler) as simulation:
        for _ in simulation:
            pass
        assert simulation.summary() == ours
    assert means["delivered"] > 0 and ours["cellular"]["active"] > 4 * means["delivered"]


@pytest.mark.parametrize("preset", ["3gpp", "adaptive"])
def test_a_run_logs_each_links_own_resource_and_power(tmp_path, preset):
    (file := tmp_path / "own.py").write_text(
        "import twin.learning\nschedule = twin.learning.as_scheduler(lambda row: (8 * 9 + 1, 1))"
    )
    options = {"preset": preset, "duration": 0.2, "scheduler": f"{file}:schedule"}
    run = twin.run("freeway", out=tmp_path / "run", **options)
    v2i = run.vehicles.filter(role="v2i")["vehicle"].unique().to_list()
    own = run.allocations.filter(~pl.col("vehicle").is_in(v2i))
    assert set(own["subframe"]) == {9, 0, 1} and set(own["subchannel"]) == {1}
    assert own["tx_power_dbm"].to_numpy() == pytest.approx(10, abs=0.01)
    assert own.height < run.allocations.height


def test_greedy_beats_chance(env):
    greedy, chance = (
        np.mean([play(env, make(env), seed)["reward"] for seed in range(3)])
        for make in (policies.greedy, policies.at_random)
    )
    assert greedy > chance + 0.1


def test_no_link_sends_in_a_closed_band():
    with closing(parallel_env(**SMALL, scheme="off")) as env:
        observed, _ = env.reset(seed=0)
        is_open = columns(observed["link_0"])["is_open"].reshape(10, 8)
        assert is_open[:, :3].all() and not is_open[:, 3:].any()
        assert play(env, lambda observation: (3, 0), seed=0)["sent"] == 0


@pytest.mark.parametrize("action", [(80, 0), (0, 4), (-1, 0), (0.5, 0), 3, None])
def test_a_wrong_action_is_refused_and_the_episode_goes_on(env, action):
    env.reset(seed=0)
    with pytest.raises(twin.ParameterError, match="a resource from 0 to 79"):
        env.step(dict.fromkeys(env.agents, action))
    observed = env.step(dict.fromkeys(env.agents, (0, 0)))[0]
    assert all(env.observation_space(agent).contains(observed[agent]) for agent in env.agents)
