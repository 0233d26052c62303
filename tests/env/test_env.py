import copy
import pickle

import numpy as np
import pytest
from helpers import small_scenario
from pettingzoo import test as zoo

import pursuitlab as pl
import pursuitlab.env
from pursuitlab.env import env, parallel_env
from pursuitlab.fields import signal, theta
from pursuitlab.fields.cache import shared_cache

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
FORMS = [
    {"control": control, "continuous": continuous, "belief_raster": raster}
    for control in ("pursuers", "evaders", "both")
    for continuous, raster in ((True, None), (False, 8))
]


def make(build, **options):
    return build(small_scenario(), **{"max_cycles": 60} | options)


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_pettingzoos_own_checks_pass(form):
    zoo.parallel_api_test(make(parallel_env, **form), num_cycles=60)
    zoo.api_test(make(env, **form), num_cycles=60)
    zoo.state_test(make(env, **form), make(parallel_env, **form))
    zoo.seed_test(lambda: make(env, **form), num_cycles=30)
    zoo.parallel_seed_test(lambda: make(parallel_env, **form))


def test_max_cycles():
    zoo.max_cycles_test(pursuitlab.env)


def random_episode(environment, seed):
    """Everything that a whole episode returns, checked against the spaces as it goes."""
    observations, _ = environment.reset(seed=seed, options={"unknown": 1})
    for index, agent in enumerate(environment.possible_agents):
        environment.action_space(agent).seed(index)
    history = []
    while True:
        assert all(environment.observation_space(agent).contains(seen) for agent, seen in observations.items())
        assert environment.state_space.contains(environment.state())
        if not environment.agents:
            return history
        before = list(environment.agents)
        outcome = environment.step({agent: environment.action_space(agent).sample() for agent in before})
        observations, _, terminations, truncations, _ = outcome
        assert all(list(part) == before for part in outcome)
        assert environment.agents == [agent for agent in before if not (terminations[agent] or truncations[agent])]
        history.append(outcome)


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_whole_episodes_stay_in_their_spaces_and_repeat_by_seed(form):
    environment = make(parallel_env, **form)
    first, other, again = (random_episode(environment, seed) for seed in (0, 1, 0))
    np.testing.assert_equal(first, again)
    assert len(first) > 3
    assert repr(first) != repr(other)


@pytest.mark.parametrize("control", ["pursuers", "evaders", "both"])
@pytest.mark.parametrize("strategy", ["ttra", "fanout"])
def test_built_in_teams_driven_through_the_environment_score_what_simulate_gives(control, strategy):
    scenario = small_scenario(pursuers__strategy=strategy)
    episode, environment = pl.simulate(scenario, 5), parallel_env(scenario, control, belief_raster=4)
    environment.reset(seed=5)
    match, totals = environment.match, {"pursuer": 0, "evader": 0}
    while environment.agents:
        actions = {}
        if control != "evaders":
            velocities = match.pursuers.act(environment.team_observation("pursuers")).moves
            actions |= {
                f"pursuer_{i}": np.float32(velocity / match.game.speeds[i]) for i, velocity in enumerate(velocities)
            }
        if control != "pursuers":
            moves = match.evaders.act(environment.team_observation("evaders")).moves
            actions |= {f"evader_{j}": move for j, move in enumerate(moves)}
        for agent, reward in environment.step(actions)[1].items():
            totals[agent.split("_")[0]] += reward
    assert np.array_equal(match.world.pursuers, episode.trace.pursuers[-1])
    assert totals["pursuer"] == pytest.approx(-episode.total_time * (control != "evaders"))
    assert totals["evader"] == episode.total_time * (control != "pursuers")


def test_the_layout_of_observations_and_state():
    environment = make(parallel_env, control="both", belief_raster=6)
    observations, _ = environment.reset(seed=2)
    seen, game = environment.team_observation("pursuers"), environment.match.game
    members = np.column_stack([seen.positions, game.speeds, game.capture_radii, seen.signals])
    exits = game.graph.neighbours[game.graph.cells_at(seen.positions[1]), 1:] >= 0
    assert observations["pursuer_1"]["observation"] == pytest.approx(
        np.concatenate([members[[1, 2, 0]].ravel(), [0, 0], exits])
    )
    assert observations["evader_0"]["beliefs"].sum(axis=(1, 2)) == pytest.approx([1, 1, 1], abs=1e-5)
    assert environment.state()[12:].reshape(2, 3)[:, :2].tolist() == environment.match.world.evaders.tolist()


def test_no_field_is_computed_when_no_one_asks_for_beliefs(monkeypatch):
    environment = parallel_env(small_scenario(evaders__policy="random", pursuers__capture_radius=0.1), max_cycles=20)
    shared_cache.cache_clear()
    monkeypatch.setattr(theta, "search", None)
    monkeypatch.setattr(signal, "wall_lengths", None)
    assert len(random_episode(environment, 0)) == 20


def test_evaders_captured_at_step_0_end_the_episode_on_the_first_call():
    ((_, rewards, terminations, _, _),) = random_episode(
        parallel_env(small_scenario(pursuers__capture_radius=500), "both"), 0
    )
    assert set(rewards.values()) == {0}
    assert all(terminations.values())


@pytest.mark.parametrize(
    ("continuous", "good", "bad"), [(True, [0, 1], [np.nan, 0]), (True, [0, 1], 1), (False, 1, 9), (False, 1, None)]
)
def test_a_bad_action_is_refused_by_name_and_changes_nothing(continuous, good, bad):
    environment = make(parallel_env, continuous=continuous)
    environment.reset()
    with pytest.raises(pl.InputError, match="pursuer_1"):
        environment.step(dict.fromkeys(environment.agents, good) | {"pursuer_1": bad})
    assert environment.match.world.step == 0


def test_rendering_needs_no_display():
    environment = make(parallel_env, render_mode="rgb_array")
    environment.reset()
    before = environment.render()
    environment.step(dict.fromkeys(environment.agents, (1, 0)))
    assert (before.dtype, before.shape[2]) == (np.uint8, 3)
    assert (before != environment.render()).any()


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"]
)
@pytest.mark.parametrize("strategy", ["ttra", "fanout"])
def test_a_duplicate_goes_on_alone_as_the_original_would(duplicate, strategy):
    first = parallel_env(small_scenario(pursuers__strategy=strategy, pursuers__tracker="oracle"), control="evaders")
    first.reset(seed=2)
    first.step(dict.fromkeys(first.agents, (0, 1)))
    second = duplicate(first)
    for each in (second, first):
        for _ in range(8):
            each.step(dict.fromkeys(each.agents, (1, 0)))
    assert np.array_equal(first.state(), second.state())


@pytest.mark.parametrize("actions", [[[0, 0]] * 3, np.zeros((3, 2)), dict.fromkeys(range(3), (0, 0))], ids=range(3))
def test_actions_must_come_by_the_agents_names(actions):
    game = parallel_env(small_scenario())
    game.reset(seed=2)
    with pytest.raises(pl.InputError, match=r"a dict with the keys .*pursuer_0"):
        game.step(actions)
