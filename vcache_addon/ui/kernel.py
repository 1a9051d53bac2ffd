"""Build Kernel: its operator, and the box that offers it in the panel and the preferences."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import bpy
from bpy.types import Context, Event, UILayout

from ...core import native
from ...core.native import building
from ...core.progress import Progress, raise_if_cancelled
from ...core.toolchain.processes import BuildError, ignore_progress
from ...core.toolchain.zig import DISK_MEGABYTES, download_notice
from ..meshes.objects import window_manager
from . import results
from .other_tools import OtherTools
from .stepping import Status, SteppedOperator, Steps, draw_progress
from .widgets import OperatorResult, paragraph

ADD_ON = __name__.removesuffix(".vcache_addon.ui.kernel")
QUESTION = (
    f"This downloads {download_notice()}, with pip.",
    f"It takes a minute or two, and {DISK_MEGABYTES} MB of disk space.",
    "The compiler is then removed again.",
)


class WM_OT_vcache_build_kernel(SteppedOperator, bpy.types.Operator):
    """Download a compiler and build the fast kernel. It asks first, and needs no restart"""

    bl_idname = "wm.vcache_build_kernel"
    bl_label = "Build Kernel"

    def invoke(self, context: Context, _event: Event) -> OperatorResult:
        if bpy.app.background or native.available() or building.why_not_buildable():
            return self._build_at_once()  # with a window, there is then nothing to ask
        return window_manager().invoke_props_dialog(self, width=380, confirm_text="Download")

    def draw(self, _context: Context) -> None:
        assert self.layout
        column = self.layout.column(align=True)
        for line in QUESTION:
            column.label(text=line)

    def execute(self, context: Context) -> OperatorResult:
        """Blender calls this for a script, and also when the user has agreed in the dialog."""
        if self.options.is_invoke and not bpy.app.background:
            # In the main window, or closing the preferences would end it.
            with context.temp_override(window=window_manager().windows[0]):
                return self.start_steps(context)
        return self._build_at_once()

    def cancel(self, context: Context) -> None:
        """Blender also calls this when the dialog is dismissed, while nothing of ours runs."""
        if hasattr(self, "_tools"):
            super().cancel(context)

    def steps(self, _tools: OtherTools) -> Steps:
        progress, status = Progress(), Status("Starting", 0.0)

        def on_progress(activity: str, share_done: float) -> None:
            nonlocal status
            raise_if_cancelled(progress)
            status = Status.in_percent(activity, share_done)

        with ThreadPoolExecutor(1) as thread:  # leaving it waits until the compiler is removed
            kernel = thread.submit(building.fetch_and_compile, on_progress)
            try:
                while not kernel.done():
                    yield status
            finally:
                progress.cancel()
        return self._install(kernel.result)

    def _build_at_once(self) -> OperatorResult:
        if native.available():
            self.report({"INFO"}, "This copy has its kernel already")
            return {"FINISHED"}
        return self._install(lambda: building.fetch_and_compile(ignore_progress))

    def _install(self, get_kernel: Callable[[], bytes]) -> OperatorResult:
        try:
            building.install(get_kernel())
        except BuildError as error:
            self.report({"ERROR"}, f"The kernel was not built, because {error}")
            return {"CANCELLED"}
        results.clear()  # they say that there is no kernel
        self.report({"INFO"}, "The kernel is built. Optimize now runs at full strength")
        return {"FINISHED"}


def draw_offer(layout: UILayout, context: Context) -> None:
    """For where the kernel is missing."""
    box = layout.box()
    box.use_property_split = False
    text = "Without its kernel, this add-on is slower, gains less and cannot compress."
    paragraph(box, context, text, "ERROR")
    if native.kernel_problem() == native.NO_PLATFORM:
        paragraph(box, context, "There is none for this platform.")
        return
    if not bpy.app.online_access:
        assert context.preferences
        paragraph(box, context, "Building it takes one download.")
        box.prop(context.preferences.system, "use_online_access")
    if not results.stored().running:
        row = box.row()
        row.active = bpy.app.online_access
        row.operator("wm.vcache_build_kernel", icon="IMPORT")


class VCACHE_Preferences(bpy.types.AddonPreferences):
    """It has no settings, which are all saved with the scene."""

    bl_idname = ADD_ON

    def draw(self, context: Context) -> None:
        layout, stored = self.layout, results.stored()
        if native.available():
            layout.label(text="Ready: press N in the 3D Viewport, and open the Vertex Cache tab.")
            return
        draw_offer(layout, context)
        if stored.running:
            draw_progress(layout.row(), "Esc in the main window stops")
