import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from heliroute.export.colours import FORECAST_COLOURS, helicopter_colours
from tests.support import make_settings

# Full colour blindness in linear RGB, after Machado, Oliveira and Fernandes (2009).
VISIONS = {
    "normal": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
RGB_TO_XYZ_OVER_WHITE = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])


def as_seen(colours, vision):
    """CIELAB, in which a distance of about 2 is just noticeable."""
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = np.clip(linear @ np.transpose(VISIONS[vision]), 0, 1) @ RGB_TO_XYZ_OVER_WHITE.T
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISIONS)
def test_colours_stay_apart_for_colour_blind_readers(vision):
    fleet = [{"name": f"H{i}", "base": "Home", "endurance_minutes": 120} for i in range(1, 9)]
    helicopters = as_seen(helicopter_colours(make_settings(helicopters=fleet)).values(), vision)
    forecast = as_seen(FORECAST_COLOURS, vision)
    assert pdist(helicopters).min() > 15
    assert cdist(helicopters, forecast).min() > 15
    assert (np.diff(forecast[:, 0]) < -2).all()
