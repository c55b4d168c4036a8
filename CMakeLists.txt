cmake_minimum_required(VERSION 3.16.3...3.19.7 FATAL_ERROR)

project(NonRigidMosaic)

# The project has no public address yet. Set it here and in NonRigidMosaic.json before submitting to the index.
set(NonRigidMosaic_REPOSITORY "https://example.org/NonRigidMosaic" CACHE STRING "Where the source is published")

set(EXTENSION_HOMEPAGE "${NonRigidMosaic_REPOSITORY}")
set(EXTENSION_CONTRIBUTORS "The NonRigidMosaic contributors")
set(EXTENSION_DESCRIPTION "Live non-rigid mosaics of laparoscopy video, with a map of their uncertainty. For research only.")
set(EXTENSION_ICONURL "${NonRigidMosaic_REPOSITORY}/raw/main/Resources/Icons/NonRigidMosaic.png")
set(EXTENSION_SCREENSHOTURLS "${NonRigidMosaic_REPOSITORY}/raw/main/docs/images/scanning.jpg")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(NonRigidMosaic)

# Listed here because the macro silently leaves paths with ".." out of the install.
slicerMacroBuildScriptedModule(
  NAME NonRigidMosaicLib
  SCRIPTS
    NonRigidMosaicLib/__init__.py
    NonRigidMosaicLib/__main__.py
    NonRigidMosaicLib/canvas/__init__.py
    NonRigidMosaicLib/canvas/backends.py
    NonRigidMosaicLib/canvas/canvas.py
    NonRigidMosaicLib/canvas/cpu.py
    NonRigidMosaicLib/canvas/cuda.py
    NonRigidMosaicLib/canvas/multiband.py
    NonRigidMosaicLib/canvas/outline.py
    NonRigidMosaicLib/canvas/strokes.py
    NonRigidMosaicLib/canvas/tiles.py
    NonRigidMosaicLib/cli/__init__.py
    NonRigidMosaicLib/cli/batch.py
    NonRigidMosaicLib/cli/commands.py
    NonRigidMosaicLib/cli/doctor.py
    NonRigidMosaicLib/cli/feeds.py
    NonRigidMosaicLib/cli/interrupt.py
    NonRigidMosaicLib/cli/main.py
    NonRigidMosaicLib/cli/options.py
    NonRigidMosaicLib/cli/run.py
    NonRigidMosaicLib/compute.py
    NonRigidMosaicLib/engine.py
    NonRigidMosaicLib/errors.py
    NonRigidMosaicLib/geometry/__init__.py
    NonRigidMosaicLib/geometry/arap.py
    NonRigidMosaicLib/geometry/banded.py
    NonRigidMosaicLib/geometry/emdq.py
    NonRigidMosaicLib/geometry/emdq_kernels.py
    NonRigidMosaicLib/geometry/folds.py
    NonRigidMosaicLib/geometry/mesh.py
    NonRigidMosaicLib/geometry/mesh_fit.py
    NonRigidMosaicLib/geometry/points.py
    NonRigidMosaicLib/geometry/stiffness.py
    NonRigidMosaicLib/geometry/tilt.py
    NonRigidMosaicLib/geometry/warps.py
    NonRigidMosaicLib/gui/__init__.py
    NonRigidMosaicLib/gui/controls.py
    NonRigidMosaicLib/gui/forms.py
    NonRigidMosaicLib/gui/installer.py
    NonRigidMosaicLib/gui/layout.py
    NonRigidMosaicLib/gui/panel.py
    NonRigidMosaicLib/gui/pump.py
    NonRigidMosaicLib/gui/self_test.py
    NonRigidMosaicLib/imaging/__init__.py
    NonRigidMosaicLib/imaging/detail.py
    NonRigidMosaicLib/imaging/doubt.py
    NonRigidMosaicLib/imaging/features.py
    NonRigidMosaicLib/imaging/fixed_pattern.py
    NonRigidMosaicLib/imaging/greyness.py
    NonRigidMosaicLib/imaging/lighting.py
    NonRigidMosaicLib/imaging/masks.py
    NonRigidMosaicLib/imaging/patches.py
    NonRigidMosaicLib/imaging/resolution.py
    NonRigidMosaicLib/imaging/source_image.py
    NonRigidMosaicLib/imaging/surf.py
    NonRigidMosaicLib/imaging/view.py
    NonRigidMosaicLib/io/__init__.py
    NonRigidMosaicLib/io/atomic.py
    NonRigidMosaicLib/io/dicom.py
    NonRigidMosaicLib/io/exports.py
    NonRigidMosaicLib/io/frames.py
    NonRigidMosaicLib/io/growth_video.py
    NonRigidMosaicLib/io/igtl/__init__.py
    NonRigidMosaicLib/io/igtl/client.py
    NonRigidMosaicLib/io/igtl/crc.py
    NonRigidMosaicLib/io/igtl/protocol.py
    NonRigidMosaicLib/io/igtl/server.py
    NonRigidMosaicLib/io/images.py
    NonRigidMosaicLib/io/mailbox.py
    NonRigidMosaicLib/io/overview.py
    NonRigidMosaicLib/io/pyramid.py
    NonRigidMosaicLib/io/results_folder.py
    NonRigidMosaicLib/io/scan_archive.py
    NonRigidMosaicLib/io/scan_canvas.py
    NonRigidMosaicLib/io/scan_file.py
    NonRigidMosaicLib/io/scan_layers.py
    NonRigidMosaicLib/io/scan_map.py
    NonRigidMosaicLib/io/sequences.py
    NonRigidMosaicLib/io/settings_file.py
    NonRigidMosaicLib/io/sources.py
    NonRigidMosaicLib/io/stereo.py
    NonRigidMosaicLib/io/video.py
    NonRigidMosaicLib/io/zoomed.py
    NonRigidMosaicLib/mosaicker.py
    NonRigidMosaicLib/phantom/__init__.py
    NonRigidMosaicLib/phantom/scope.py
    NonRigidMosaicLib/phantom/tissue.py
    NonRigidMosaicLib/phantom/tube.py
    NonRigidMosaicLib/picture/__init__.py
    NonRigidMosaicLib/picture/brightness.py
    NonRigidMosaicLib/picture/brush.py
    NonRigidMosaicLib/picture/cells.py
    NonRigidMosaicLib/picture/claims.py
    NonRigidMosaicLib/picture/close_ups.py
    NonRigidMosaicLib/picture/comparison.py
    NonRigidMosaicLib/picture/composite.py
    NonRigidMosaicLib/picture/layers.py
    NonRigidMosaicLib/picture/painter.py
    NonRigidMosaicLib/picture/persistence.py
    NonRigidMosaicLib/picture/reading.py
    NonRigidMosaicLib/picture/repainter.py
    NonRigidMosaicLib/picture/retirement.py
    NonRigidMosaicLib/picture/seams.py
    NonRigidMosaicLib/picture/stack.py
    NonRigidMosaicLib/results.py
    NonRigidMosaicLib/scene/__init__.py
    NonRigidMosaicLib/scene/calibration.py
    NonRigidMosaicLib/scene/feeds.py
    NonRigidMosaicLib/scene/inputs.py
    NonRigidMosaicLib/scene/logic.py
    NonRigidMosaicLib/scene/markups.py
    NonRigidMosaicLib/scene/opening.py
    NonRigidMosaicLib/scene/outputs.py
    NonRigidMosaicLib/scene/parameters.py
    NonRigidMosaicLib/scene/progress.py
    NonRigidMosaicLib/scene/publisher.py
    NonRigidMosaicLib/scene/standalone.py
    NonRigidMosaicLib/scene/state_node.py
    NonRigidMosaicLib/scene/transforms.py
    NonRigidMosaicLib/scene/views.py
    NonRigidMosaicLib/scene/volumes.py
    NonRigidMosaicLib/scene/worker.py
    NonRigidMosaicLib/settings.py
    NonRigidMosaicLib/slam/__init__.py
    NonRigidMosaicLib/slam/adjustment.py
    NonRigidMosaicLib/slam/alignment.py
    NonRigidMosaicLib/slam/atlas.py
    NonRigidMosaicLib/slam/bearings.py
    NonRigidMosaicLib/slam/camera_plane.py
    NonRigidMosaicLib/slam/clarity.py
    NonRigidMosaicLib/slam/correction.py
    NonRigidMosaicLib/slam/culling.py
    NonRigidMosaicLib/slam/fix.py
    NonRigidMosaicLib/slam/flattening.py
    NonRigidMosaicLib/slam/instruments.py
    NonRigidMosaicLib/slam/key_frames.py
    NonRigidMosaicLib/slam/key_policy.py
    NonRigidMosaicLib/slam/locator.py
    NonRigidMosaicLib/slam/mapper.py
    NonRigidMosaicLib/slam/misregistration.py
    NonRigidMosaicLib/slam/node_tracker.py
    NonRigidMosaicLib/slam/nodes.py
    NonRigidMosaicLib/slam/patch_tracker.py
    NonRigidMosaicLib/slam/place_index.py
    NonRigidMosaicLib/slam/places.py
    NonRigidMosaicLib/slam/pose_graph.py
    NonRigidMosaicLib/slam/refinement.py
    NonRigidMosaicLib/slam/registration.py
    NonRigidMosaicLib/slam/trajectory.py
    NonRigidMosaicLib/slam/tubes.py
    NonRigidMosaicLib/slam/uncertainty.py
    NonRigidMosaicLib/slam/upkeep.py
    NonRigidMosaicLib/slam/wide_search.py
    NonRigidMosaicLib/steps.py
    NonRigidMosaicLib/undo.py
    NonRigidMosaicLib/warm_up.py
  RESOURCES
    NonRigidMosaicLib/canvas/kernels.cu
    Resources/Icons/NonRigidMosaic.png
    Resources/requirements.txt
  )

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
