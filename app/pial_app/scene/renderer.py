"""The drawing process and the way to it. A slow, missing or crashing OpenGL cannot hurt the window from there."""

from __future__ import annotations

import io
import multiprocessing
import pickle
import threading
from typing import Any

import numpy as np

from pial.errors import Cancelled, PialError
from pial.processes import follow_parent
from pial.surface.colouring import Colouring
from pial.surface.fibres import Fibres
from pial.surface.sections import Section, sections_of
from pial.surface.solid import Solid
from pial.surface.stage import Stage
from pial.volume import Array
from pial_app.scene.render_request import Look, Shot

_PATIENCE_SECONDS = 120.0


class Renderer:
    """Draws stages for worker threads. Its process starts with the first picture, and again after a fault."""

    def __init__(self) -> None:
        self._turn, self._life = threading.Lock(), threading.Lock()
        self._process: Any = None
        self._pipe: Any = None
        self._is_closed = False
        self._sent: dict[int, object] = {}

    @property
    def process_id(self) -> int | None:
        """The id of the drawing process, if it is running."""
        return None if self._process is None else self._process.pid

    def draw(self, stage: Stage, look: Look) -> Array:
        """Return RGB bytes, shape (height, width, 3). Raises `PialError` with the reason if OpenGL does not work."""
        shot = _shot(stage, look)
        with self._turn:
            try:
                self._start()
                self._send(shot)
                answer = self._pipe.recv() if self._pipe.poll(_PATIENCE_SECONDS) else "the graphics driver hangs"
            except (EOFError, OSError):
                answer = "OpenGL is missing, or its driver crashed"
            if isinstance(answer, str):
                self._stop()
                raise Cancelled if self._is_closed else PialError(answer)
            return answer

    def close(self) -> None:
        """End the drawing process for good, even in the middle of a picture."""
        with self._life:
            self._is_closed = True
            if self._process is not None:
                self._process.kill()
        with self._turn:
            self._stop()

    def _start(self) -> None:
        with self._life:
            if self._is_closed:
                raise Cancelled
            if self._process is None:
                context = multiprocessing.get_context("spawn")
                self._pipe, far_end = context.Pipe()
                process = context.Process(target=_serve, args=(far_end,), name="Pial 3D", daemon=True)
                process.start()
                far_end.close()
                self._process = process

    def _stop(self) -> None:
        with self._life:
            if self._process is not None:
                self._process.kill()
                self._process.join()
                self._pipe.close()
            self._process, self._sent = None, {}

    def _send(self, shot: Shot) -> None:
        """Solids, sections, colourings and fibres cross the pipe once, and are then named by their identity."""
        message = io.BytesIO()
        packer = _Packer(message)
        packer.dump(shot)
        fresh = {key: value for key, value in packer.bulk.items() if key not in self._sent}
        self._pipe.send((fresh, set(packer.bulk), message.getvalue()))
        self._sent = packer.bulk


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.bulk: dict[int, object] = {}

    def persistent_id(self, value: object) -> int | None:
        if not isinstance(value, Solid | Section | Colouring | Fibres):
            return None
        self.bulk[id(value)] = value
        return id(value)


class _MessageUnpickler(pickle.Unpickler):
    def __init__(self, message: bytes, bulk: dict[int, object]) -> None:
        super().__init__(io.BytesIO(message))
        self._bulk = bulk

    def persistent_load(self, key: int) -> object:
        return self._bulk[key]


def _shot(stage: Stage, look: Look) -> Shot:
    points = np.vstack([stage.corners, *(rod.points for rod in stage.rods)])
    depths = (points - stage.camera.focus) @ stage.camera.axes[2]
    reach = float(depths.min() - 20), float(depths.max() + 20)
    return Shot(look, stage.camera, reach, stage.bodies, tuple(sections_of(stage)), stage.rods, stage.clip)


def _serve(pipe: Any) -> None:
    """The drawing process: it answers each shot with a picture, or with a reason in words."""
    follow_parent()
    window, bulk = None, dict[int, object]()
    while True:
        try:
            fresh, wanted, message = pipe.recv()
        except (EOFError, OSError):
            return
        bulk = {key: value for key, value in (bulk | fresh).items() if key in wanted}
        try:
            from pial_app.scene.render_window import OffscreenWindow

            window = window or OffscreenWindow()
            answer: Array | str = window.draw(_MessageUnpickler(message, bulk).load())
        except Exception as error:
            answer = str(error) if isinstance(error, PialError) else f"{type(error).__name__}: {error}"
        pipe.send(answer)
