"""What a ferry's day costs on the link, through Mosquitto and TLS as `wakelog office setup` makes them."""

import json
import shutil
import threading
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from analytics.results.store import Store
from analytics.results.update import analyse
from bench import report
from daq.log.format import day_files
from daq.timebase import Timebase
from daq.toml import load
from tests.office_support import Office, receiving
from tests.support import START_S, simulated, until
from wakelog.profile import Profile
from wakelog.uplink.collect import Collector
from wakelog.uplink.outbox import Outbox
from wakelog.uplink.sender import Sender

DAY = 11
CHANNELS = (
    "lat_deg lon_deg distance_nm me_fuel_kg ae_fuel_kg sog_kn stw_kn cog_deg heading_deg rudder_deg rel_wind_speed_ms "
    "rel_wind_angle_deg true_wind_speed_ms true_wind_dir_deg head_wind_ms side_wind_ms shaft_rpm shaft_torque_knm "
    "shaft_power_kw shaft_gen_power_kw draft_fore_m draft_aft_m draft_port_m draft_stbd_m draft_mean_m"
).split()


def ferrys_day(data):
    """Its messages, each with its kind."""
    data.mkdir()
    simulated(data, "ferry", DAY + 1)
    profile = load(data / "profile.toml", Profile)
    for path in day_files(data / "log"):
        path.write_text(path.read_text().replace("simulated", "gps"))
    analyse(data, profile)
    with closing(Outbox(data)) as made, closing(Store(data)) as store:
        made.add([], since_s=START_S + DAY * 86400, cursor_s=START_S + DAY * 86400)
        Collector(data, store, profile, made).collect()
        return [(kind, json.loads(payload)) for _, kind, payload in made.unsent(999)]


def _on_the_wire_kb(office, ferry, ship, day, channels, **changes):
    """One handshake, and each message by itself. With a summary every hour, the default sends no keep-alive."""
    ship.mkdir()
    shutil.copy(ferry / "profile.toml", ship)
    office.enrol("9000003", ship)
    profile, stop = load(ship / "profile.toml", Profile), threading.Event()
    assert profile.uplink.keepalive_s > profile.uplink.every_s
    uplink = profile.uplink.model_copy(update={"rows": bool(channels), **changes})
    timebase = Timebase(1, time.time(), START_S + DAY * 86400 + 3600)
    timebase.mark_simulated(ship)
    source = day_files(ferry / "log")[-1]
    rows = pd.read_csv(source, dtype=str)[["time_utc", "duration_s", *channels, "clock", "flags"]]
    (ship / "log/2025").mkdir(parents=True)
    sender, hours = Sender(ship, profile.model_copy(update={"uplink": uplink}), timebase, stop), 0
    sender.start()
    with closing(Outbox(ship)) as outbox:
        for kind, record in day:
            hours += kind == "summary"
            rows[: 12 * hours].to_csv(ship / "log/2025" / source.name, index=False)
            outbox.add([(kind, record["id"], record)])
            until(lambda: outbox.status()["backlog"] == 0)
            sender.look_for_rows()
            time.sleep(1.2)  # until every acknowledgement has gone by itself
        stop.set()
        sender.join()
        return sum(outbox.status()["bytes_by_day"].values()) / 1000


def run():
    with TemporaryDirectory() as name, Office(Path(name) / "office") as office, receiving(office.data) as fleet:
        folder = Path(name)
        day = ferrys_day(ferry := folder / "ferry")
        alone_kb = _on_the_wire_kb(office, ferry, folder / "alone", day, [])
        report(f"a ferry's day on the wire: {len(day)} messages", f"{alone_kb:.1f} kB", "<= 20", alone_kb <= 20)
        plain_kb = _on_the_wire_kb(office, ferry, folder / "plain", day, [], packed=False)
        report("the same as plain JSON", f"{plain_kb:.1f} kB")
        both_kb = _on_the_wire_kb(office, ferry, folder / "both", day, CHANNELS)
        assert fleet.rows_held("9000003", time.time())[0] == 288
        rows_kb = both_kb - alone_kb
        report(f"its rows of {len(CHANNELS)} channels, sent hourly", f"{rows_kb:.1f} kB", "<= 25", rows_kb <= 25)
        report("messages and rows together", f"{both_kb:.1f} kB")
