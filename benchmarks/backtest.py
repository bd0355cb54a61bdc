"""`lastmile backtest` on a case, in a scratch database.

    python benchmarks/backtest.py CASE MODE --from 2014-09-08 --to 2014-09-11 [other options of `lastmile backtest`]

CASE holds MODE.toml, stations.csv, and trips in *.csv.gz.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from cases import loaded_case

from lastmile.settings import load_settings
from lastmile.store.address import URL_VARIABLE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", type=Path)
    parser.add_argument("mode")
    arguments, options = parser.parse_known_args()
    name = f"{arguments.mode}.toml"
    with (
        loaded_case(arguments.case, load_settings(arguments.case / name)) as engine,
        tempfile.TemporaryDirectory() as folder,
    ):
        # A command writes a note of its server beside its settings, so it runs on links to the case's files.
        for file in arguments.case.resolve().iterdir():
            Path(folder, file.name).symlink_to(file)
        config = Path(folder, name)
        environment = os.environ | {URL_VARIABLE: engine.url.render_as_string(hide_password=False)}
        command = [sys.executable, "-m", "lastmile", "backtest", "--config", str(config), "--output", os.devnull]
        subprocess.run([*command, *options], env=environment, check=True)


if __name__ == "__main__":
    main()
