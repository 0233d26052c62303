import math

import numpy as np
import pytest
import twins
from helpers import STRATEGIES, cluttered, drawn, free_cells, game_of, small_scenario

import pursuitlab as pl
from pursuitlab.fields.cache import fields_of
from pursuitlab.fields.movement import slide
from pursuitlab.scenario.arena import Arena
from pursuitlab.sim.match import Match
from pursuitlab.teams import registry
from pursuitlab.teams.pursuers.steering import Steering, expected_direction
from pursuitlab.teams.schedule import StandingAssignment
from pursuitlab.tracking.belief import Belief


@pytest.mark.parametrize(
    ("strategy", "policy"),
    [*((name, "paper") for name in STRATEGIES), *(("ttra", name) for name in registry.POLICIES)],
)
def test_new_teams_fed_recorded_observations_give_the_same_commands(strategy, policy):
    scenario = small_scenario(pursuers__strategy=strategy, evaders__policy=policy, map="caves:70x50")
    trace, arena = pl.simulate(scenario, seed=4).trace, Arena(scenario)
    deal = arena.deal(4)  # no world is made, so there is no truth to peek at
    pursuers, evaders = (
        arena.pursuer_team(deal, registry.make_tracker(arena.tracker, deal.game)),
        arena.evader_team(deal),
    )
    assert trace.steps > 5
    for step, (seen, heard) in enumerate(zip(trace.observations("pursuers"), trace.observations("evaders"))):
        commands = pursuers.act(seen)
        assert np.array_equal(commands.moves, trace.velocities[step])
        assert np.array_equal(commands.assignment, trace.assignment[step])
        assert np.array_equal(evaders.act(heard).moves, trace.evaders[step + 1] - trace.evaders[step])


def test_expected_direction_is_equation_9(rng):
    grid = cluttered(2)
    fields, whole = fields_of(grid), pl.geodesic_field(grid, free_cells(grid)[100])
    mass = rng.dirichlet(np.ones(grid.free_cells))
    weights = np.nan_to_num(whole.distance[grid.free], posinf=0) * mass
    ours = expected_direction(fields.graph, fields.geodesic(100), Belief.from_dense(mass))
    assert ours == pytest.approx(weights @ whole.heading[grid.free])


@pytest.mark.parametrize("seed", range(25))
def test_an_evader_that_knows_the_pursuers_cells_takes_the_move_of_equation_7(seed):
    grid = pl.generate_map("caves", 50, 40)
    cells = [free_cells(grid)[index] for index in np.random.default_rng(seed).choice(grid.free_cells, 5, replace=False)]
    pursuers = {"start": cells[:2], "known_start": True, "capture_radius": 0.6, "strategy": "ttra"}
    match = Match(Arena(pl.Scenario(map=grid, pursuers=pursuers, evaders={"start": cells[2:]})), seed)
    commands = match.evaders.act(match.world.observe()[1])
    times = [
        [pl.geodesic_field(grid, e).distance[y, x] / v for e in cells[2:]]
        for (x, y), v in zip(cells, match.game.speeds)
    ]
    assert commands.assignment.tolist() == pl.assign(times, "ttra").tolist()
    for evader, cell in enumerate(cells[2:]):  # one of the three has no pursuer, and flees from both
        chasers = [i for i in (0, 1) if commands.assignment[i] == evader] or [0, 1]
        threats = [(pl.geodesic_field(grid, cells[i]).distance, match.game.speeds[i], 0.6) for i in chasers]
        assert tuple(cell + commands.moves[evader]) == twins.best_escape(grid.free, cell, threats)


def test_a_pursuer_between_two_modes_breaks_away_to_the_likelier():
    fields = fields_of(drawn("." * 61))
    graph, quarry = fields.graph, Belief(np.array([0, 60], np.int32), np.array([0.49, 0.51]))
    steering, position, furthest = Steering(graph, 2.0), np.array([30.0, 0.0]), 0
    for _ in range(14):
        field = fields.geodesic(graph.cells_at(position))
        velocity = steering.velocity(position, field, expected_direction(graph, field, quarry), quarry, 1.0)
        position = np.array(slide(graph.padded_free, *position, *velocity))
        furthest = max(furthest, position[0])
    assert furthest >= 44


def test_a_pursuer_that_heads_into_a_wall_takes_the_path_instead():
    fields = fields_of(drawn(".....", "@@@@.", "....."))
    velocity = Steering(fields.graph, 2.0).velocity(
        np.array([0.0, 0.4]), fields.geodesic(0), (0, 1), Belief.uniform([6]), 1
    )
    assert velocity[0] > 1.9
    assert math.hypot(*velocity) == pytest.approx(2)


def test_an_assignment_stands_for_its_interval_or_until_a_capture():
    standing = StandingAssignment(game_of(small_scenario(pursuers__count=2, pursuers__reassign_every={"ttra": 3})))
    straight, crossed = np.array([[[1.0], [9]], [[9], [1]]]), np.array([[[9.0], [1]], [[1], [9]]])
    answers = [standing.update([0, 1], [0, 1], times).tolist() for times in (straight, crossed, crossed, crossed)]
    assert answers == [[0, 1], [0, 1], [0, 1], [1, 0]]
    assert standing.update([0, 1], [1], crossed[:, 1:]).tolist() == [1, 1]


def test_random_evaders_use_every_move_and_still_ones_none():
    def moves(policy):
        scenario = small_scenario(
            evaders__policy=policy, pursuers__speed=0.01, pursuers__capture_radius=0.1, max_steps=60
        )
        return {tuple(move) for move in np.diff(pl.simulate(scenario).trace.evaders, axis=0).reshape(-1, 2)}

    assert moves("random") == set(twins.STEPS)
    assert moves("still") == {(0, 0)}
