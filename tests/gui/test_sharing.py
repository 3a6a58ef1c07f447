import numpy as np
import pytest
import SimpleITK as sitk

from pial.spatial.transforms import apply_affine, rigid_transform
from pial.study.edits.layers import add_layer
from pial.study.storage.archive import load_study
from studies import blank_state


@pytest.fixture
def choose_file(monkeypatch):
    def choose(path):
        for name in ("ask_save_path", "ask_open_path", "ask_folder"):
            monkeypatch.setattr(f"pial_app.jobs.sharing.{name}", lambda *_: path)

    return choose


def use(driver, title):
    driver.trigger(title)
    driver.settle()


def test_a_layers_transform_goes_out_as_itk_reads_it_and_comes_in_as_one_step(driver, choose_file, tmp_path):
    state, motion = blank_state(), rigid_transform((3, -4, 5), (10, 0, 20))
    driver.show(add_layer(state, blank_state().scan, "CT", transform=motion))
    choose_file(tmp_path / "ct.tfm")
    use(driver, "Export the layer's transform…")
    assert "Show the image" in driver.errors[-1]
    driver.session.show_image(driver.state.layers[1].key)
    use(driver, "Export the layer's transform…")
    in_layer = sitk.ReadTransform(tmp_path / "ct.tfm").TransformPoint((-1, -2, 3))
    assert apply_affine(motion, np.multiply(in_layer, (-1, -1, 1))) == pytest.approx((1, 2, 3))

    sitk.WriteTransform(sitk.TranslationTransform(3, (7, 0, 2)), tmp_path / "ct.tfm")
    use(driver, "Import the layer's transform…")
    assert driver.state.layers[1].transform[:3, 3] == pytest.approx((7, 0, -2)) and not driver.state.layers[1].accepted
    driver.session.undo()
    sitk.WriteTransform(sitk.Similarity3DTransform(1.2, (1, 0, 0), 0), tmp_path / "ct.tfm")
    use(driver, "Import the layer's transform…")
    assert "not scaled" in driver.errors[-1] and np.array_equal(driver.state.layers[1].transform, motion)


def test_a_copy_for_sharing_never_replaces_the_study_itself(driver, segmented_state, choose_file, tmp_path):
    driver.show(segmented_state)
    assert driver.window.documents.save_to(tmp_path / "work.pial")
    choose_file(tmp_path / "work.pial")
    use(driver, "Save a copy for sharing…")
    assert "never replaces" in driver.errors[-1]
    choose_file(tmp_path / "shared.pial")
    use(driver, "Save a copy for sharing…")
    own, shared = (load_study(tmp_path / name).scan.data for name in ("work.pial", "shared.pial"))
    assert np.array_equal(own, driver.state.scan.data) and np.count_nonzero(shared) < 0.95 * np.count_nonzero(own)
    choose_file(tmp_path / "out")
    use(driver, "For sharing, without the face…")
    assert list((tmp_path / "out").glob("image-1-*.nii.gz"))
