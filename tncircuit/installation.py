"""What is installed, and whether the kernel runs."""

import platform
import re
from importlib import metadata

from tncircuit.execution.native.library import choose_kernel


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
        if kernel is None:
            return f"not in use, because {reason}"
        return f"in use, as {kernel}{_limit_on_jax()}"
    except Exception as error:  # The report is wanted most when something is broken.
        return f"not in use: {type(error).__name__}: {error}"


def _limit_on_jax() -> str:
    try:
        kernel, reason = choose_kernel(for_jax=True, quiet=True)
    except Exception as error:  # A broken JAX fails in many ways.
        kernel, reason = None, f"JAX fails with {error!r}"
    return "" if kernel else f", but not for JAX's arrays, because {reason}"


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
