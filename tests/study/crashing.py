"""A process that edits a study until it is killed, or while its disk refuses. It prints what is known to be safe."""

import os
import resource
import sys
from itertools import count
from pathlib import Path

from pial.errors import PialError
from pial.study.storage.archive import save_study
from pial.study.storage.journal import Journal
from pial.study.study import Study
from studies import blank_state, numbered_stroke

SHAPE = (64, 64, 48)
NOBODY = 65534


def edit_until_killed(folder):
    study = Study(blank_state(SHAPE))
    journal = Journal.start(folder / "recovery", study, "head", "", print)
    for number in count():
        study.apply(numbered_stroke(number, SHAPE))
        assert journal.flush()
        print(number, flush=True)
        save_study(folder / "work.pial", study.state)


def set_refusing(folder, trouble, refusing):
    if trouble == "full":
        resource.setrlimit(
            resource.RLIMIT_FSIZE, (1000 if refusing else resource.RLIM_INFINITY, resource.RLIM_INFINITY)
        )
    elif os.getuid() == 0:
        os.seteuid(NOBODY if refusing else 0)  # root writes anywhere
    else:
        folder.chmod(0o500 if refusing else 0o700)


def edit_through_trouble(folder, trouble):
    study, heard = Study(blank_state(SHAPE)), []
    save_study(folder / "work.pial", study.state)
    set_refusing(folder, trouble, True)
    journal = Journal.start(folder / "recovery", study, "head", "", heard.append)
    study.apply(numbered_stroke(0, SHAPE))
    assert not journal.flush()
    try:
        save_study(folder / "work.pial", study.state)
    except PialError as error:
        print(error)
    set_refusing(folder, trouble, False)
    study.apply(numbered_stroke(1, SHAPE))
    while not journal.flush():
        pass
    print(heard, flush=True)
    os._exit(0)


if __name__ == "__main__":
    (edit_through_trouble if sys.argv[2:] else edit_until_killed)(Path(sys.argv[1]), *sys.argv[2:])
