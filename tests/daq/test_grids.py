"""GRIB and NetCDF through the real command. The fields are formulas, so each hour's right value is known."""

import bz2
import gzip
import json
import re
import shlex
import sys
import zipfile
from email.message import EmailMessage
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from daq.errors import InputError
from daq.grids import grib as grib_reader
from daq.grids.field import Grid
from tests.grid_support import HOURS, grib, netcdf, side, write_track, written
from tests.office_support import plain_office, run

LATS, LONS = np.arange(52, 47.9, -1.0), np.arange(-4, 4.1, 1.0)
MIDDLES_H = np.arange(12) + 0.5
KNOT_MS = 1852 / 3600


def height_m(hour, lat, lon):
    return 2 + 0.1 * hour + 0.2 * (lat - 50) + 0.3 * ((lon + 180) % 360 - 180)


ALONG_M = height_m(MIDDLES_H, 50.3, -1.5 + MIDDLES_H / 4)
SEA = [({"shortName": "shww"}, height_m)]


@pytest.fixture
def data(tmp_path):
    return write_track(tmp_path / "ship", 50.3, sog_kn=10)


def imported(data, *contents, options=()):
    paths = [data.parent / f"weather-{at}.grb" for at in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    run("--data", data, "import", *paths, *options)
    return side(data)


def first_row(data):
    return json.loads(written("--data", data, "export", "rows", "--format", "json"))[1]


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize(
    ("lats", "lons"), [(LATS, LONS), (LATS[::-1], LONS), (LATS, np.arange(360.0)), (LATS, np.arange(-180, 180.0))]
)
def test_every_order_of_axes_gives_the_field_along_the_track(data, edition, lats, lons):
    def bounded(hour, lat, lon):
        return height_m(hour, lat, lon).clip(0, 9)

    found = imported(data, grib(edition, lats, lons, [({"shortName": "shww"}, bounded)]))
    assert found["wave_height_m"] == approx(ALONG_M, abs=0.011)


@pytest.mark.parametrize("lons", [np.arange(176, 184.1), np.arange(-180, 180.0), np.arange(360.0)])
@pytest.mark.parametrize("form", ["grib", "netcdf"])
def test_the_date_line(tmp_path, lons, form):
    def across(hour, lat, lon):
        return height_m(hour, lat, lon - 180).clip(0, 9)

    data, path = write_track(tmp_path / "ship", 50.3, 178.5), tmp_path / "waves"
    if form == "grib":
        path.write_bytes(grib(2, LATS, lons, [({"shortName": "shww"}, across)]))
    else:
        netcdf(path, LATS, lons, {"shww": ({"units": "m"}, across)})
    run("--data", data, "import", path)
    assert side(data)["wave_height_m"] == approx(ALONG_M, abs=0.011)


@given(st.floats(-89, 89), st.floats(-180, 180), st.sampled_from([0, -180, 20.5]), st.booleans())
def test_a_global_grid_has_every_position_between_its_four_points(lat, lon, west, upwards):
    lats, lons = np.arange(-90, 91, 2.0)[:: 1 if upwards else -1], west + np.arange(0, 360, 2.0)
    cells = Grid(lats, lons).cells(np.array([lat]), np.array([lon]))
    assert cells.weights.sum() == approx(1) and cells.weights.min() >= 0
    assert (cells.weights * lats[cells.rows]).sum() == approx(lat, abs=1e-6)
    assert (cells.weights * ((lons[cells.columns] - lon + 180) % 360 - 180)).sum() == approx(0, abs=1e-6)


ERA5 = {"10u": 3, "10v": 4, "sst": 283.15, "shww": 1.5, "mdww": 220, "mpww": 5, "shts": 2, "mdts": 300, "mpts": 11}
# Air that moves to the north-east comes from the south-west.
OF_ERA5 = {"true_wind_speed_ms": 5, "true_wind_dir_deg": 216.9, "sea_temp_c": 10, "wave_height_m": 1.5}
OF_ERA5 |= {"wave_dir_deg": 220, "wave_period_s": 5, "swell_height_m": 2, "swell_dir_deg": 300, "swell_period_s": 11}


def assert_throughout(found, expected):
    assert found.keys() - {"duration_s"} == expected.keys()
    for name, value in expected.items():
        assert found[name] == approx([value] * 12, abs=0.06), name


@pytest.mark.parametrize("edition", [1, 2])
def test_era5_as_grib(data, edition):
    named = {"sst": {"paramId": 34}}  # ECMWF's ocean model has another of that name
    fields = [(named.get(name, {"shortName": name}), value) for name, value in (ERA5 | {"msl": 101300}).items()]
    assert_throughout(imported(data, grib(edition, LATS, LONS, fields)), OF_ERA5)
    row = first_row(data)
    assert (row["wave_angle_deg"], row["swell_angle_deg"]) == (130, 210)
    assert (row["head_wind_ms"], row["side_wind_ms"]) == approx((0, 4), abs=0.02)


@pytest.mark.parametrize("options", [{}, {"packed": True, "format": "NETCDF3_64BIT"}], ids=["new", "old"])
def test_era5_as_a_zip_of_netcdf(data, tmp_path, options):
    units = ("m s**-1", "m s**-1", "K", "m", "degrees", "s", "m", "degrees", "s")
    names = ["u10", "v10", *list(ERA5)[2:]]
    fields = [(n, ({"units": unit}, value)) for n, unit, value in zip(names, units, ERA5.values(), strict=True)]
    axes = ("time" if options else "valid_time", "latitude", "longitude")
    with zipfile.ZipFile(tmp_path / "era5.zip", "w") as archive:
        for name, part in (("oper.nc", fields[:3]), ("wave.nc", fields[3:])):
            archive.write(netcdf(tmp_path / name, LATS, LONS, dict(part), axes, **options), name)
    run("--data", data, "import", tmp_path / "era5.zip")
    assert_throughout(side(data), OF_ERA5)


def ncep(discipline, category, number, surface=1, level=1):
    keys = {"centre": 7, "discipline": discipline, "parameterCategory": category, "parameterNumber": number}
    level = {"scaleFactorOfFirstFixedSurface": 0, "scaledValueOfFirstFixedSurface": level}
    return keys | {"typeOfFirstFixedSurface": surface} | level


def test_gfs_has_winds_aloft_and_wavewatch_has_three_swells(data):
    fields = [
        (ncep(0, 2, part, surface, level), value)
        for surface, level, wind in ((100, 85000, (30, 30)), (103, 100, (9, 9)), (103, 10, (-6, 0)), (103, 80, (8, 8)))
        for part, value in zip((2, 3), wind, strict=True)
    ]
    fields += [(ncep(10, 0, 8, 241, level), value) for level, value in ((3, 1), (1, 2), (2, 2))]
    fields += [(ncep(10, 0, 7, 241, level), value) for level, value in ((2, 90), (1, 270))]
    expected = {"true_wind_speed_ms": 6, "true_wind_dir_deg": 90, "swell_height_m": 3, "swell_dir_deg": 270}
    assert_throughout(imported(data, grib(2, LATS, LONS, fields)), expected)


def test_wavewatch_leaves_out_a_wind_sea_where_there_is_none(data):
    none = np.where(LONS < 4, np.nan, 1.0)
    found = imported(data, grib(2, LATS, LONS, [(ncep(10, 0, 3), 2), (ncep(10, 0, 5), none)]))
    assert_throughout(found, {"total_wave_height_m": 2, "wave_height_m": 0, "swell_height_m": 2})


def test_copernicus_currents_give_a_ship_with_no_log_her_speed_through_water(data, tmp_path):
    fields = {"uo": ({"units": "m s-1"}, 2 * KNOT_MS), "vo": ({"units": "m s-1"}, -6 * KNOT_MS / 2)}
    fields["thetao"] = {"units": "degrees_C"}, 11
    path = netcdf(tmp_path / "currents.nc", LATS[::-1], LONS, fields, depths_m=[0.494, 1.541, 47.4])
    run("--data", data, "import", path)
    assert_throughout(side(data), {"current_east_kn": 2, "current_north_kn": -3, "sea_temp_c": 11})
    row = first_row(data)  # 10 kn to the east over the ground
    assert (row["stw_kn"], row["flags"]) == (approx(np.hypot(8, 3), abs=0.01), "derived:stw_kn")

    logged = write_track(tmp_path / "other", sog_kn=10, stw_kn=8.8)
    run("--data", logged, "import", path)
    row = first_row(logged)
    assert (row["stw_kn"], row["stw_by_current_kn"], row["flags"]) == (8.8, approx(8.54, abs=0.01), None)


def test_a_direction_towards_is_turned_round_and_north_is_not_averaged_into_south(data, tmp_path):
    fields = {
        "a": ({"units": "degree", "standard_name": "sea_surface_wind_wave_to_direction"}, 45),
        "dir": ({"units": "degree"}, np.where(LONS % 2, 350, 10)),
        "hs": ({"units": "m"}, 2),
    }
    run("--data", data, "import", netcdf(tmp_path / "ww3.nc", LATS, LONS, fields))
    assert side(data)["wave_dir_deg"] == approx([225] * 12)
    assert all(min(angle, 360 - angle) <= 10 for angle in side(data)["total_wave_dir_deg"])
    assert first_row(data)["wave_height_m"] == 2


def test_land_is_missing_and_never_a_calm(data, capsys):
    found = imported(data, grib(2, LATS, LONS, [({"shortName": "shww"}, np.where(LONS >= 0, np.nan, 2))]))
    assert found["wave_height_m"] == approx([2] * 6)  # until she has passed the first point of land
    assert "wave_height_m is known for 6 of the track's 12 hours" in capsys.readouterr().err


def test_times_may_lie_in_many_files_and_the_later_forecast_holds(data):
    old = grib(2, LATS, LONS, [({"shortName": "shww"}, lambda hour, *at: height_m(hour, *at) + (hour >= 6))])
    new = [grib(2, LATS, LONS, SEA, [hour], issued_h=6) for hour in (12, 6, 9)]
    assert imported(data, new[0], old, *new[1:])["wave_height_m"] == approx(ALONG_M, abs=0.011)


def mailed(content):
    mail = EmailMessage()
    mail.set_content("Grib extracted from file gfs")
    mail.add_attachment(content, "application", "octet-stream", filename="gfs.grb")
    return mail.as_bytes()


@pytest.mark.parametrize(
    ("name", "pack"),
    [("a.bz2", bz2.compress), ("a.gz", gzip.compress), ("a.eml", mailed), ("a", lambda b: b"HXXA KWBC\r\r\n" + b)],
)
def test_as_a_ship_gets_it_by_mail(data, tmp_path, name, pack):
    keys = {"deleteLocalDefinition": 1, "centre": 7, "table2Version": 2, "indicatorOfTypeOfLevel": 1}
    fields = [(keys | {"indicatorOfParameter": 100}, height_m)]
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox" / name).write_bytes(pack(grib(1, LATS, LONS, fields)))
    run("--data", data, "import", tmp_path / "inbox")
    assert side(data)["total_wave_height_m"] == approx(ALONG_M, abs=0.011)


def test_it_is_tried_listed_kept_once_and_taken_back(data, tmp_path):
    (path := tmp_path / "sea.grb").write_bytes(grib(2, LATS, LONS, SEA))
    assert json.loads(run("--data", data, "import", path, "--dry-run", "--format", "json"))["weather_hours"] == 12
    assert not (data / "side").exists()
    assert "12 hours" in run("--data", data, "import", path)
    assert "already" in run("--data", data, "import", path)
    assert "sea.grb" in run("--data", data, "import", "--list")
    run("--data", data, "import", "--undo", "sea.grb")
    assert "wave_height_m" not in first_row(data)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: grib(2, LATS, LONS, SEA)[:-40], "message 5 is damaged or cut short"),
        (lambda: grib(2, LATS - 30, LONS, SEA), "covers latitude 18 to 22, longitude -4 to 4, and has no sea where"),
        (lambda: grib(2, LATS, LONS, SEA, [48, 51]), "Import a forecast after the ship has sailed"),
        (lambda: grib(2, LATS, LONS, SEA, [0]), "needs two times"),
        (lambda: grib(2, LATS, LONS, [({"shortName": "msl"}, 101300)]), "holds no wind .* It has: msl"),
        (lambda: grib(2, LATS, LONS, [({"shortName": "shww"}, 250)]), "gives wave_height_m as 250"),
        (lambda: gzip.compress(grib(2, LATS, np.arange(360.0), SEA))[:-30], "cannot be unpacked"),
        (lambda: b"\x89HDF\r\n\x1a\n" + bytes(99), "damaged or cut short"),
    ],
)
def test_a_file_that_will_not_do_is_named_with_the_cause(data, content, cause):
    with pytest.raises(InputError, match=f"weather-0.grb: .*{cause}"):
        imported(data, content())
    assert not (data / "side").exists()


def test_netcdf_that_is_cut_short_or_in_an_unknown_unit(data, tmp_path):
    path = netcdf(tmp_path / "a.nc", LATS, np.arange(-90, 90), {"hs": ({"units": "m"}, 2)}, format="NETCDF3_CLASSIC")
    whole = path.read_bytes()
    for lost in (len(whole) // 2, 40):
        path.write_bytes(whole[:-lost])
        with pytest.raises(InputError, match="cut short"):
            run("--data", data, "import", path)
    with pytest.raises(InputError, match="hs is in 'ft'"):
        run("--data", data, "import", netcdf(tmp_path / "b.nc", LATS, LONS, {"hs": ({"units": "ft"}, 6)}))


def test_without_the_extra_it_says_what_to_install(data, monkeypatch):
    content = grib(2, LATS, LONS, SEA)
    monkeypatch.setitem(sys.modules, "eccodes", None)
    grib_reader._eccodes.cache_clear()
    with pytest.raises(InputError, match=re.escape("pip install 'wakelog[weather]'")):
        imported(data, content)


def test_the_office_keeps_its_own_weather_for_a_ship(data, tmp_path):
    office, ship = tmp_path / "office", ("--data", tmp_path / "office", "--ship", "9000003")
    (data / "profile.toml").write_text('[ship]\nname = "S"\nimo = 9000003\n')
    imported(data, grib(2, LATS, LONS, [({"shortName": "shww"}, 1)]))
    plain_office(office).close()
    run("--data", data, "send-file", tmp_path / "sent")
    run("--data", office, "office", "receive", "9000003", tmp_path / "sent")

    def wave_m():
        return json.loads(written(*ship, "export", "rows", "--format", "json"))[1]["wave_height_m"]

    assert wave_m() == 1 and "cdsapi" in written(*ship, "weather-request", "era5")
    (tmp_path / "era5.grb").write_bytes(grib(2, LATS, LONS, [({"shortName": "shww"}, 3)]))
    run(*ship, "import", tmp_path / "era5.grb")
    assert wave_m() == 3
    (office / "ships").rename(tmp_path / "deleted")
    assert wave_m() == 3 and "era5.grb" in run(*ship, "import", "--list")
    run(*ship, "import", "--undo", "era5.grb")
    assert wave_m() == 1
    with pytest.raises(InputError, match="only GRIB or NetCDF"):
        run(*ship, "import", data / "profile.toml")


def test_the_requests_cover_a_track_across_the_date_line(tmp_path, monkeypatch):
    data, asked = write_track(tmp_path, 50.3, 178.5), []
    client = SimpleNamespace(retrieve=lambda _, request, target: asked.append(request))
    monkeypatch.setitem(sys.modules, "cdsapi", SimpleNamespace(Client=lambda: client))
    exec(written("--data", data, "weather-request", "era5", "--from", "2025-01-01"), {})
    assert [request["area"] for request in asked] == [[52, 177, 49, 180], [52, -180, 49, -177]]
    assert {(*r["year"], *r["month"], *r["day"]) for r in asked} == {("2025", "01", "01")}

    lines = written("--data", data, "weather-request", "copernicus", "--from", "2025-01-01").splitlines()[1:]
    boxes = [dict(zip(words[2::2], words[3::2], strict=True)) for words in map(shlex.split, lines)]
    spans = {
        (box["--minimum-longitude"], box["--start-datetime"][11:13], box["--end-datetime"][11:13]) for box in boxes
    }
    assert spans == {("177", "00", "06"), ("-180", "06", f"{HOURS[-1]}")}

    # At 9.6 kn, with a tenth to spare, she can sail 12.7 degrees of latitude in three days.
    assert written("--data", data, "weather-request", "saildocs").startswith("send GFS:37N,63N,161E,158W|1,1|0,6,12,")
