"""One self-contained HTML page. Jinja escapes all text."""

from base64 import b64encode
from collections.abc import Sequence

from jinja2 import Environment

from ordinalq.engine.support.documents import Block

_TEMPLATE = """\
<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="format_version" content="1">
<title>{{ title }}</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2733; background: #fff; overflow-wrap: break-word;
  max-width: 66rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; }
.lead { font-size: 1.2rem; background: #eaf3fb; border-left: 5px solid #1769aa; padding: 0.9rem 1.1rem; }
.caution { background: #fdf1e3; border-color: #d9730d; white-space: pre-line; }
.rows { overflow: auto; margin: 1rem 0; }
.long { max-height: 32rem; border: 1px solid #dde3e9; }
table { border-collapse: collapse; font-size: 0.88rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.3rem 0.65rem; text-align: right; border-bottom: 1px solid #dde3e9; }
td { white-space: nowrap; }
th { position: sticky; top: 0; background: #f3f5f8; vertical-align: bottom; }
.text { text-align: left; }
.wordy { white-space: normal; min-width: 14rem; }
img { max-width: 100%; }
@media print { .long { max-height: none; } }
</style>
</head>
<body>
<h1>{{ title }}</h1>
{% for kind, block in blocks %}
{% if kind == "Heading" %}<h2>{{ block.text }}</h2>
{% elif kind == "Lead" %}<p class="lead{{ ' caution' if block.warns }}">{{ block.text }}</p>
{% elif kind == "Picture" %}<img alt="{{ block.description }}"
  src="data:image/png;base64,{{ encode(block.png) }}">
{% elif kind == "Rows" %}{% set long = block.rows | length > 40 %}
{% if long %}<p><small>{{ block.rows | length - 1 }} rows. Scroll for more.</small></p>{% endif %}
<div class="rows{{ ' long' if long }}" tabindex="0"><table>
{% for row in block.rows %}{% set tag = "th" if loop.first else "td" %}
<tr>{% for cell in row %}
<{{ tag }}{% if loop.index <= block.text_columns %} class="text{{ ' wordy' if cell | length > 40 }}"
{%- endif %}>{{ cell }}</{{ tag }}>
{%- endfor %}</tr>
{% endfor %}</table></div>
{% else %}<p>{{ block }}</p>
{% endif %}
{% endfor %}
</body>
</html>
"""


def render(title: str, blocks: Sequence[Block]) -> bytes:
    template = Environment(autoescape=True, trim_blocks=True).from_string(_TEMPLATE)
    kinds = [(type(block).__name__, block) for block in blocks]
    page = template.render(title=title, blocks=kinds, encode=lambda data: b64encode(data).decode())
    return page.encode(errors="xmlcharrefreplace")
