"""vcache: orders meshes for the GPU's vertex cache. Importing it needs no Blender."""

__version__ = "1.3.0"


def register() -> None:
    from .vcache_addon import registration

    registration.register()


def unregister() -> None:
    from .vcache_addon import registration

    registration.unregister()


def __getattr__(name: str) -> type:
    if name == "glTF2ExportUserExtension":  # the glTF exporter looks for this on every add-on
        from .vcache_addon.exports.gltf import ExportHook

        return ExportHook
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
