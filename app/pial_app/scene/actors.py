"""VTK props for the things on a stage. Only the drawing process imports this."""

from __future__ import annotations

from typing import Any

import numpy as np
from PIL import ImageColor
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkPiecewiseFunction
from vtkmodules.vtkCommonMath import vtkMatrix4x4
from vtkmodules.vtkFiltersCore import vtkAppendPolyData, vtkTubeFilter
from vtkmodules.vtkFiltersSources import vtkLineSource, vtkPlaneSource, vtkSphereSource
from vtkmodules.vtkRenderingCore import (
    vtkActor,
    vtkColorTransferFunction,
    vtkPolyDataMapper,
    vtkTexture,
    vtkVolume,
)
from vtkmodules.vtkRenderingVolume import vtkFixedPointVolumeRayCastMapper

from pial.surface.mesh import Mesh, extract, polished, to_image
from pial.surface.sections import Section
from pial.surface.solid import Solid
from pial.surface.stage import Rod

_POLISH_BELOW_TRIANGLES = 400_000

# `diffuseColor` carries the surface's openness. Glass is denser where the line of sight grazes it.
_LIGHTING = """
  vec3 n = normalize(normalVCVSOutput);
  float open = diffuseColor.r, facing = clamp(n.z, 0.0, 1.0);
  vec3 key = normalize(vec3(-0.45, 0.6, 0.66)), fill = normalize(vec3(0.75, -0.15, 0.45));
  float light = 0.2 + 0.64 * max(dot(n, key), 0.0) + 0.17 * max(dot(n, fill), 0.0) + 0.16 * facing;
  float gloss = 0.16 * pow(max(dot(n, normalize(key + vec3(0.0, 0.0, 1.0))), 0.0), 36.0);
  vec3 matt = mix(tint * tint * tint * 0.22, tint, open) * light * (1.2 - 0.2 * cover);
  vec3 shaded = matt + (gloss + 0.1 * pow(1.0 - facing, 3.0)) * open;
  shaded /= max(1.0, max(shaded.r, max(shaded.g, shaded.b)));
  float path = 0.8 / max(facing, 0.5);
  gl_FragData[0] = vec4(shaded, cover < 1.0 ? 1.0 - pow(1.0 - cover, path) : 1.0);
"""
_CUT_OUT = """
  vec4 texel = texture(actortexture, tcoordVCVSOutput);
  if (texel.a < 0.5) discard;
  gl_FragData[0] = vec4(texel.rgb, 1.0);
"""


def rgb(colour: str) -> list[float]:
    return [channel / 255 for channel in ImageColor.getrgb(colour)[:3]]


def surface_mesh(solid: Solid) -> Mesh:
    """A mesh as large as a cortex is left unpolished: its folds hide the ripples, and it would take a second."""
    mesh = extract(solid)
    return polished(mesh) if len(mesh.triangles) < _POLISH_BELOW_TRIANGLES else mesh


def surface_actor(solid: Solid, mesh: Mesh) -> vtkActor:
    polydata = mesh.to_polydata()
    openness = (255 * solid.openness(mesh.points)).astype(np.uint8)
    polydata.GetPointData().SetScalars(numpy_to_vtk(openness, deep=True))
    return _lit_actor(polydata)


def dress(actor: vtkActor, colour: str, opacity: float = 1.0) -> vtkActor:
    uniforms = actor.GetShaderProperty().GetFragmentCustomUniforms()
    uniforms.SetUniform3f("tint", rgb(colour))
    uniforms.SetUniformf("cover", opacity)
    return actor


def rod_actor(rods: tuple[Rod, ...]) -> vtkActor:
    """One actor for rods of one colour."""
    together = vtkAppendPolyData()
    for rod in rods:
        for end in {rod.start, rod.end}:
            ball = vtkSphereSource(center=end, radius=rod.radius_mm, theta_resolution=20, phi_resolution=14)
            together.AddInputConnection(ball.GetOutputPort())
        if rod.start != rod.end:
            line = vtkLineSource(point1=rod.start, point2=rod.end)
            tube = vtkTubeFilter(input_connection=line.GetOutputPort(), radius=rod.radius_mm, number_of_sides=20)
            together.AddInputConnection(tube.GetOutputPort())
    together.Update()
    return dress(_lit_actor(together.GetOutput()), rods[0].colour)


def section_actor(section: Section) -> vtkActor:
    rows, columns = section.pixels.shape[:2]
    image = vtkImageData(dimensions=(columns, rows, 1))
    image.GetPointData().SetScalars(numpy_to_vtk(section.pixels.reshape(-1, 4), deep=True))
    corner = section.origin - section.steps.sum(axis=0) / 2
    quad = vtkPlaneSource(
        origin=corner, point1=corner + columns * section.steps[1], point2=corner + rows * section.steps[0]
    )
    quad.Update()
    texture = vtkTexture(interpolate=True, wrap=vtkTexture.ClampToEdge)
    texture.SetInputData(image)
    actor = _actor(quad.GetOutput(), "//VTK::TCoord::Impl", _CUT_OUT)
    actor.SetTexture(texture)
    return actor


def volume_prop(intensities: Solid) -> vtkVolume:
    """Ray casting on the CPU, which is several times faster than software OpenGL at it."""
    image, affine = to_image(intensities)
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    image.SetSpacing(*spacing)
    matrix = vtkMatrix4x4()
    matrix.DeepCopy((affine / [*spacing, 1]).ravel())
    mapper = vtkFixedPointVolumeRayCastMapper(auto_adjust_sample_distances=False)
    mapper.SetInputData(image)
    opacity, colours = vtkPiecewiseFunction(), vtkColorTransferFunction()
    for value, alpha, colour in (
        (55, 0, "#5a2f26"),
        (90, 0.18, "#b98672"),
        (125, 0.6, "#f0d2bd"),
        (210, 0.9, "#fffaf0"),
    ):
        opacity.AddPoint(value, alpha)
        colours.AddRGBPoint(value, *rgb(colour))
    prop = vtkVolume(mapper=mapper, user_matrix=matrix)
    looks = prop.GetProperty()
    looks.SetScalarOpacity(opacity)
    looks.SetColor(colours)
    looks.SetInterpolationTypeToLinear()
    looks.ShadeOn()
    looks.SetAmbient(0.42)
    looks.SetDiffuse(1.1)
    looks.SetSpecular(0.1)
    return prop


def _lit_actor(polydata: Any) -> vtkActor:
    return _actor(polydata, "//VTK::Light::Impl", _LIGHTING)


def _actor(polydata: Any, shader_tag: str, shader_code: str) -> vtkActor:
    mapper = vtkPolyDataMapper()
    mapper.SetInputData(polydata)
    mapper.SetColorModeToDirectScalars()
    mapper.StaticOn()
    actor = vtkActor(mapper=mapper, force_opaque=True)
    actor.GetShaderProperty().AddFragmentShaderReplacement(shader_tag, True, shader_code, False)
    return actor
