import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from bench import report
from bench._soak import disk, fuzz, kills, month

PARTS = {
    "logger": kills.logger,
    "import": kills.imports,
    "office": kills.office,
    "disk": disk.full_disk,
    "fuzz": fuzz.every_parser,
    "month": month.month,
}

parser = argparse.ArgumentParser(prog="make soak")
parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; or fuzz:PARSER. By default all")
parser.add_argument("--share", type=float, default=1, help="of each part's kills, inputs or days")
parser.add_argument("--seed", type=int, default=1)
options = parser.parse_args()
if unknown := [name for name in options.parts if name.partition(":")[0] not in PARTS]:
    parser.error(f"no such part: {unknown[0]}. Choose from: {', '.join(PARTS)}")
missed = []
for name in options.parts or PARTS:
    print(f"\n== {name}", flush=True)
    (part, *only), folder = name.split(":"), Path(tempfile.mkdtemp(prefix="wakelog-soak-"))
    for check in PARTS[part](folder, options.share, options.seed, *only):
        report(*check)
        missed += [] if check[-1] else [folder]
    print(f"Its files are kept in {folder}.") if folder in missed else shutil.rmtree(folder)
sys.exit(bool(missed))
