import numpy as np
import pytest
import twins
from scipy import integrate, stats

from pursuitlab.fields.signal import Paths
from pursuitlab.sensors import PaperSensor, RangeSensor, RssiSensor

SENSORS = [PaperSensor(), PaperSensor(k1=4, k2=0.5), RangeSensor(k2=0.5), RssiSensor(cell_size=0.2)]


def density(sensor, length, wall, signals):
    paths = Paths(np.array([[length]]), np.array([[wall]]))
    return np.exp(sensor.log_likelihood(paths, signals[None])[:, 0].astype(float))


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize(("length", "wall"), [(0.0, 0.0), (2.0, 0.0), (6.0, 1.0), (80.0, 12.0)])
def test_the_likelihood_integrates_to_one_and_drawn_signals_follow_it(sensor, length, wall, rng):
    drawn = sensor.draw(Paths(np.full(5000, length), np.full(5000, wall)), rng)
    lowest = drawn.mean() - 9 * drawn.std()
    signals = np.linspace(
        lowest if isinstance(sensor, RssiSensor) else max(0, lowest), drawn.mean() + 12 * drawn.std(), 20001
    )
    cumulative = integrate.cumulative_trapezoid(density(sensor, length, wall, signals), signals, initial=0)
    assert cumulative[-1] == pytest.approx(1, abs=1e-4)
    assert stats.kstest(drawn, lambda values: np.interp(values, signals, cumulative)).pvalue > 0.001


def test_fusion_adds_the_log_densities_of_the_signals_heard(rng):
    paths = Paths(rng.uniform(0, 90, (3, 1300)), rng.uniform(0, 5, (3, 1300)))
    signals = np.array([[3.0, np.nan], [0.4, np.nan], [11.0, 7.0]])
    each = twins.signal_log_density(signals[:, :, None], (paths.length + 2 * paths.wall)[:, None])
    assert PaperSensor().log_likelihood(paths, signals) == pytest.approx(np.nansum(each, axis=0), rel=1e-5, abs=1e-5)


def test_rssi_follows_the_log_distance_law(rng):
    sensor = RssiSensor(reference_power=-40, path_loss_exponent=2, wall_loss=5, shadowing=3, cell_size=0.5)
    drawn = sensor.draw(Paths(np.full(20000, 20.0), np.full(20000, 2.0)), rng)  # 10 m, 1 m of it wall
    assert (drawn.mean(), drawn.std()) == pytest.approx((-40 - 20 - 5, 3), abs=0.08)
