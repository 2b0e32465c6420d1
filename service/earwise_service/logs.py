"""One log format for the command line, the service and its engine processes."""

import logging


def start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for package in ("earwise", "earwise_service"):
        logging.getLogger(package).setLevel(logging.INFO)
