"""`python on_loopback.py MODULE WORDS...` runs a module that may connect to this computer alone."""

import runpy
import sys


def refuse_other_hosts(event, arguments):
    if event == "socket.connect" and isinstance(arguments[1], tuple) and arguments[1][0] != "127.0.0.1":
        raise RuntimeError(f"a test tried to connect to {arguments[1]}")


if __name__ == "__main__":
    sys.addaudithook(refuse_other_hosts)
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__")
