import copy
import pickle

import numpy as np
import pettingzoo
import pytest
from helpers import drawn, small_scenario
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test

import pursuitlab as pl
from pursuitlab.env import features, pursuitlab_v1

SCENARIO = small_scenario(map="rooms:32x32", max_steps=30)
OPPONENT = 31  # where the first opponent's numbers begin


def overdriven(observations):
    """Far outside the actions' bounds, and touched by every feature."""
    mixing = np.random.default_rng(0).normal(0, 0.1, (observations.shape[1], 2))
    return 5 * observations[:, OPPONENT + 2 : OPPONENT + 4] + (observations[:, :, None] * mixing).sum(axis=1)


def discrete(observations):
    return (1000 * observations.sum(axis=1)).astype(int) % 9


strategy = pursuitlab_v1.as_strategy(overdriven)


def play(env, act, seed):
    observations, infos = env.reset(seed=seed)
    returns = dict.fromkeys(env.agents, 0.0)
    while env.agents:
        assert all(env.observation_space(agent).contains(row) for agent, row in observations.items())
        actions = act(np.array([observations[agent] for agent in env.agents]))
        observations, rewards, _, _, infos = env.step(dict(zip(env.agents, actions)))
        returns |= {agent: returns[agent] + reward for agent, reward in rewards.items()}
    return returns, infos


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("control", ["pursuers", "evaders", "both"])
def test_pettingzoo_accepts_it(control, keep):
    parallel_api_test(pursuitlab_v1.parallel_env(SCENARIO, control, keep_captured=keep), 60)
    api_test(pursuitlab_v1.env(SCENARIO, control, keep_captured=keep), 60)
    parallel_seed_test(lambda: pursuitlab_v1.parallel_env(SCENARIO, control, keep_captured=keep), 30)


def test_the_registry_makes_both_forms():
    assert pettingzoo.make("parallel", "pursuitlab_v1", scenario=SCENARIO, max_cycles=7).max_cycles == 7
    assert pettingzoo.make("aec", "pursuitlab/pursuitlab-v0", scenario=SCENARIO).metadata["name"] == "pursuitlab_v0"


def test_copies_pickles_and_consecutive_seeds_never_share_an_episode_with_each_other_or_a_study():
    def stream(env, seed=None):
        env.reset(seed=seed)
        return [env.reset()[1]["pursuer_0"]["seed"] for _ in range(5)]

    env = pursuitlab_v1.parallel_env(SCENARIO, beliefs=False)
    assert stream(env, 3) == stream(env, 3)
    frozen = pickle.dumps(env)
    streams = [stream(each) for each in (pickle.loads(frozen), pickle.loads(frozen), copy.deepcopy(env), env)]
    seeds = np.ravel([*streams, *(stream(env, seed) for seed in range(4, 8))]).tolist()
    assert len(set(seeds)) == 40 and min(seeds) > 2**62 + 10**7


def test_the_seed_in_the_infos_replays_the_episode():
    returns, infos = play(pursuitlab_v1.parallel_env(SCENARIO), overdriven, None)
    episode = pl.simulate(SCENARIO, infos["pursuer_0"]["seed"], strategy)
    assert (episode.total_time, episode.captured) == (infos["pursuer_0"]["total_time"], infos["pursuer_0"]["captured"])
    assert sum(returns.values()) == pytest.approx(-episode.total_time)


@pytest.mark.parametrize("control", ["pursuers", "evaders"])
@pytest.mark.parametrize(
    ("sensor", "options"),
    [
        ("paper", {}),
        ("rssi", {"beliefs": False}),
        ("range", {"raster": 5}),
        ("bearing", {"continuous": False}),
        ("camera", {}),
        ("camera", {"beliefs": False, "raster": 4}),
    ],
)
def test_a_policy_plays_the_same_episode_in_the_environment_and_the_simulator(control, sensor, options):
    scenario, act = (
        SCENARIO.with_settings({"sensor.model": sensor}),
        overdriven if options.get("continuous", True) else discrete,
    )
    env = pursuitlab_v1.parallel_env(scenario, control, **options)
    adapt, key = (
        (pursuitlab_v1.as_strategy, "strategy") if control == "pursuers" else (pursuitlab_v1.as_policy, "policy")
    )
    for seed in range(3):
        play(env, act, seed)
        trace, world = pl.simulate(scenario, seed, **{key: adapt(act, **options)}).trace, env.match.world
        assert np.array_equal(trace.pursuers[-1], world.pursuers) and np.array_equal(trace.evaders[-1], world.evaders)
        assert np.array_equal(trace.capture_steps, world.capture_steps)


def test_adapted_policies_keep_the_contract_and_run_in_a_study(tmp_path):
    pl.check_plugin("strategy", strategy)
    pl.check_plugin("policy", pursuitlab_v1.as_policy(overdriven))
    study = pl.Study(scenarios=[SCENARIO], strategies=["test_env_v1:strategy"], runs=2)
    expected = [pl.simulate(SCENARIO, seed, strategy).total_time for seed in range(2)]
    assert [row["total_time"] for row in pl.run_study(study, tmp_path, workers=1)] == expected
    with pytest.raises(pl.PluginError, match="an action for each of the 3 rows"):
        pl.simulate(SCENARIO, 0, pursuitlab_v1.as_strategy(lambda rows: np.zeros(2)))


def test_the_observation_has_one_length_and_says_what_a_drawn_case_holds():
    grid = drawn("..........", "#########.", "..........")
    pursuers = {"start": [[2, 0], [0, 0]], "speed": 1.2, "capture_radius": 0.5, "tracker": "oracle"}
    env = pursuitlab_v1.parallel_env(pl.Scenario(map=grid, pursuers=pursuers, evaders={"start": [[2, 2]]}), "both")
    row = env.reset(seed=0)[0]["pursuer_0"]
    assert row[8:16] == pytest.approx([1 / 8, 1, 1, 1, 1 / 3, 1, 1, 1])
    assert row[16:OPPONENT] == pytest.approx([1, 0.8, -1, 0, 0.5, *[0] * 10])
    near, lead = features.NEAR / (features.NEAR + 16), (2 / 1.2) / (34 / 1.2 + 1)
    assert row[OPPONENT:] == pytest.approx([1, near, 1, 0, 1, lead, 0.5, 1, near, 1, 0, *[0] * 34], abs=1e-5)
    other = pursuitlab_v1.parallel_env(pl.Scenario(map="caves:60x40", pursuers={"count": 9}))
    assert other.observation_space("pursuer_8") == env.observation_space("evader_0")
    assert env.state_space.contains(env.state())


def test_two_modes_are_told_apart():
    env = pursuitlab_v1.parallel_env(
        pl.Scenario(map=drawn("." * 60), pursuers={"start": [[20, 0]]}, evaders={"count": 1})
    )
    env.reset(seed=0)
    belief = pl.Belief(np.array([4, 44], np.int32), np.array([0.25, 0.75]))
    row = features.Encoding().rows(env.match.game, env.team_observation("pursuers"), True, {0: belief})[0]
    assert row[OPPONENT + 7 : OPPONENT + 15] == pytest.approx([0.75, 0.25, 1, 0, 0.25, 1 / 3, -1, 0])


def test_shaping_adds_the_same_to_every_policy_that_finishes():
    def added(act):
        shaped, plain = (
            pursuitlab_v1.parallel_env(SCENARIO, max_cycles=900, shaping=weight, gamma=1) for weight in (2, 0)
        )
        (more, infos), (less, _) = play(shaped, act, 1), play(plain, act, 1)
        assert infos["pursuer_0"]["captured"] == 2
        return [more[agent] - less[agent] for agent in more]

    first = added(overdriven)
    assert min(first) > 0 and first == pytest.approx(added(lambda rows: 0.9 * rows[:, OPPONENT + 9 : OPPONENT + 11]))


def test_a_captured_evader_stays_with_zeros_until_the_end():
    pursuers, evaders = {"start": [[0, 0]], "capture_radius": 2}, {"start": [[1, 0], [20, 0]]}
    env = pursuitlab_v1.parallel_env(pl.Scenario(map=drawn("." * 30), pursuers=pursuers, evaders=evaders), "both")
    env.reset(seed=0)
    observations, rewards, terminations, *_ = env.step(dict.fromkeys(env.agents, np.zeros(2)))
    assert not any(terminations.values()) and env.agents == env.possible_agents
    assert not observations["evader_0"].any() and (rewards["evader_0"], rewards["evader_1"]) == (0, 1)
