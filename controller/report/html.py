"""Pages that carry their own style and script, and may load nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from pathlib import Path

import jinja2
from markupsafe import Markup

from controller.terminal import plain

_HERE = Path(__file__).parent


def render(template: Path, scripts: Sequence[Path] = (), **values: object) -> str:
    """Fill a template that extends base.html. Every value is escaped unless it is Markup."""
    script = "\n".join(path.read_text("utf-8") for path in (_HERE / "zoom.js", *scripts))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, _HERE]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else plain(value),
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return environment.get_template(template.name).render(
        values, script=Markup(script), digest=digest
    )
