import gymnasium
import numpy as np
import psutil
import pytest
from gymnasium.utils.env_checker import check_env

import twin
import twin.learning
from twin.learning import as_scheme, play, policies
from twin.learning.sharing import columns

SMALL = {"duration": 0.4, "settings": {"scenario.vehicles_per_km": 80}}


def make(**options):
    return gymnasium.make("twin/Sharing-v0", **options)


@pytest.fixture(scope="module")
def env():
    with make(**SMALL, render_mode="rgb_array") as made:
        yield made


def figures(summary):
    return {name: summary[name] for name in ("steps", "vehicles", "cellular", "esss", "vanet")}


def simulated(*scenario, **options):
    with twin.Simulation(*scenario, **options) as simulation:
        for _ in simulation:
            pass
        return figures(simulation.summary())


def episode(env, seed):
    act, observed = policies.at_random(env), [env.reset(seed=seed)[0]]
    while True:
        observation, _, _, is_over, _ = env.step(act(observed[-1]))
        observed.append(observation)
        if is_over:
            return np.array(observed)


def test_it_passes_gymnasiums_check():
    with make(duration=0.2) as env:
        check_env(env.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("preset", ["paper", "3gpp", "adaptive"])
def test_esss_through_the_environment_gives_the_figures_of_a_run(preset):
    with make(preset=preset, duration=0.4) as env:
        play(env, policies.at_random(env), seed=1)  # which must leave no trace
        play(env, policies.esss(env), seed=5)
        ours, settings = figures(env.unwrapped.summary()), env.unwrapped.settings
    assert ours["cellular"]["active_unlicensed"] > 0
    assert ours == simulated(settings, seed=5)


def test_the_parts_of_the_reward_add_up_to_the_summarys_counts(env):
    means = play(env, policies.esss(env), seed=2)
    summary, steps = env.unwrapped.summary(), 10
    packets = summary["cellular"]["packets"]
    assert means["delivered_packets"] * steps == pytest.approx(packets["delivered"])
    assert means["delivery"] == pytest.approx(packets["delivered"] / packets["generated"], rel=0.05)
    near = means["vanet_decoded"] / means["vanet_meant"]
    assert near == pytest.approx(summary["vanet"]["prr_near"], abs=0.01)
    assert means["reward"] == pytest.approx(means["delivery"] - 2 * means["vanet_loss"])


def test_a_reward_of_ones_own_gets_the_info():
    with make(**SMALL, reward=lambda info: -info["time_s"]) as env:
        env.reset(seed=0)
        assert env.step(env.action_space.sample())[1] == pytest.approx(-0.04)


def test_an_action_is_what_each_cell_then_does(env):
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape, np.float32)
    action[:, 2], action[:, -1] = 1, 0.25
    action[0] = 0, 1, 0, 7  # a share is cut to 1
    cells = columns(env.step(action)[0])
    assert cells["was_used"].argmax(axis=1).tolist() == [1] + [2] * (len(action) - 1)
    assert cells["share"].tolist() == [1] + [0.25] * (len(action) - 1)


@pytest.mark.parametrize("action", [None, "half", [0.5], np.nan])
def test_a_wrong_action_is_refused_and_the_episode_goes_on(env, action):
    env.reset(seed=0)
    action = np.full(env.action_space.shape, action) if action is np.nan else action
    with pytest.raises(twin.ParameterError, match="a score for each channel"):
        env.step(action)
    assert env.step(env.action_space.sample())[4]["time_s"] == 0.04


def test_after_the_end_it_asks_for_a_reset(env):
    assert all(observation in env.observation_space for observation in episode(env, 0))
    with pytest.raises(twin.ParameterError, match="reset"):
        env.step(env.action_space.sample())


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_a_reset_restores_the_warm_up_and_seeds_sumos_later_draws(backend):
    town = {
        "scenario.blocks": "1x1",
        "scenario.traffic_lights": True,
        "scenario.vehicles_per_km": 30,
    }
    options = {"warmup": 10, "duration": 1, "backend": backend, "seed": 1, "settings": town}
    with twin.Simulation("urban", restarts=True, **options) as simulation:

        def drive():
            return [step.vehicles.select("vehicle", "x_m") for step in simulation]

        straight_on, later = drive(), []
        for seed in (7, 8, 7):
            simulation.restart(seed)
            later.append(drive())
    first, other, again = later
    assert len(first) == len(straight_on) and first[0]["vehicle"].equals(straight_on[0]["vehicle"])
    # One step of dawdling apart, at the most: 2.6 m/s² for 0.1 s.
    assert (first[0]["x_m"] - straight_on[0]["x_m"]).abs().max() < 0.026
    assert all(a.equals(b) for a, b in zip(first, again, strict=True))
    assert not first[-1].equals(other[-1])


@pytest.mark.parametrize("prefix", [[], ["--output-prefix", "TIME_"]])
def test_a_scenarios_own_outputs_are_left_alone(tiny, tmp_path, prefix):
    (trips := tmp_path / "trips.xml").write_text("earlier")
    options = {"warmup": 5, "duration": 0.2, "sumo_options": ["--tripinfo", str(trips), *prefix]}
    with make(scenario=tiny / "flow.sumocfg", **options) as env:
        episode(env, 0)
        assert env.unwrapped.summary()["vehicles"]["seen"] > 2
    assert list(tmp_path.iterdir()) == [trips] and trips.read_text() == "earlier"


def test_a_seed_repeats_an_episode_and_another_gives_another():
    with make(**SMALL, warmup=2) as env:
        first, other, again = (episode(env, seed) for seed in (3, 4, 3))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_trace_begins_again_too(tmp_path):
    trace = tmp_path / "trace.csv"
    rows = (f"{t / 10},car{k},{20 * k + t},0" for t in range(8) for k in range(12))
    trace.write_text("time,id,x,y\n" + "\n".join(rows))
    with make(scenario=trace, preset="3gpp", warmup=0.4) as env:
        first, other, again = (episode(env, seed) for seed in (3, 4, 3))
    assert len(first) == 11 and np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_several_run_side_by_side_and_leave_no_process(mode, env):
    alone = episode(env, 1)
    before = set(psutil.Process().children(recursive=True))
    envs = gymnasium.make_vec("twin/Sharing-v0", 2, mode, **SMALL)
    envs.reset(seed=0)
    act = policies.at_random(env)
    for expected in alone[1:]:
        observed = envs.step(np.stack([act(None)] * 2))[0]
        assert np.array_equal(observed[1], expected)
    assert not np.array_equal(*observed)
    envs.step(envs.action_space.sample())  # they start again by themselves
    envs.close()
    left = set(psutil.Process().children(recursive=True)) - before
    assert [p for p in left if "resource_tracker" not in " ".join(p.cmdline())] == []


def test_it_draws_the_road_and_the_vehicles(env):
    env.reset(seed=0)
    picture = env.render()
    colours = set(map(bytes, picture.reshape(-1, 3)))
    assert picture.dtype == np.uint8 and {b"\xc8\xc8\xc8", b"\xcc\x79\xa7", b"\0\0\0"} <= colours


def test_a_policy_runs_as_a_scheme_with_the_same_result(env):
    def act(rows):
        cells = columns(rows)
        return np.concatenate([-cells["level_dbm"], cells["demand"][..., None] / 4], axis=-1)

    play(env, act, seed=3)
    ours = figures(env.unwrapped.summary())
    assert ours == simulated(env.unwrapped.settings, seed=3, scheme=as_scheme(act))


def test_csat_gives_way_on_a_busy_channel_and_takes_a_free_one(env):
    observation = env.reset(seed=0)[0]
    cells, act = columns(observation), policies.csat(env)
    assert act(observation)[0, -1] == 0.5
    cells["share"][:], cells["busy_ratio"][0], cells["busy_ratio"][1] = 0.5, 1.0, 0.0
    assert act(observation)[0, -1] < 0.5 < act(observation)[1, -1]


def test_a_named_scenario_gets_none_of_the_defaults(tiny):
    with make(scenario=tiny / "flow.sumocfg") as env:
        assert env.unwrapped.settings == twin.resolve(tiny / "flow.sumocfg")


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"scheme": "csat"}, "the agent is the scheme"), ({"connect": "127.0.0.1:1"}, "begin again")],
)
def test_what_cannot_work_is_refused(options, cause):
    with pytest.raises(twin.ParameterError, match=cause):
        make(**options)
