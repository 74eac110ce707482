"""What is installed, and whether the kernel runs."""

import platform
import re
from importlib import metadata

from tncircuit.execution.native.library import Unavailable, choose_kernel


def about() -> str:
    """The versions of tncircuit, Python and the libraries under them, and the kernel's state."""
    libraries = [f"{name} {version}" for name in _libraries() if (version := _version(name))]
    return "\n".join(
        [
            f"tncircuit {_version('tncircuit') or '(not installed)'}",
            f"Python {platform.python_version()} on {platform.system()} {platform.machine()}",
            f"kernel: {_kernel_state()}",
            f"libraries: {', '.join(libraries)}",
        ]
    )


def _kernel_state() -> str:
    try:
        kernel, reason = choose_kernel(for_jax=False, quiet=True)
    except (Unavailable, ValueError) as error:
        return f"not in use: {error}"
    if kernel is None:
        return f"not in use, because {reason}"
    try:
        on_jax, reason = choose_kernel(for_jax=True, quiet=True)
    except Exception as error:  # A broken JAX fails in many ways, and then the report is wanted.
        on_jax, reason = None, f"JAX fails with {error!r}"
    limit = "" if on_jax else f", but not for JAX's arrays, because {reason}"
    return f"in use, as {kernel}{limit}"


def _libraries() -> list[str]:
    """What the package and its users' extras require, and the jaxlib that jax brings."""
    try:
        required = metadata.requires("tncircuit") or []
    except metadata.PackageNotFoundError:
        required = ["jax", "numpy"]
    for_users = (line for line in required if not re.search("extra == .(test|lint|bench)", line))
    return sorted({"jaxlib", *(re.split(r"[^\w.-]", line)[0] for line in for_users)})


def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None
