"""The former home of `image_names` and `overlays`, until the Brain panel imports them from their own."""

from pial_app.images import image_names as backgrounds
from pial_app.views.overlays import overlays

__all__ = ["backgrounds", "overlays"]
