"""Links that leave docs/ work in the repository. Here they go to the site's own pages."""

import re

PAGES = {"](../README.md)": "](index.rst)", "](../examples/gallery)": "](gallery/index.rst)"}


def redirect(app, name, source):
    source[0] = re.sub(r"\]\(\.\./examples/gallery/(\w+)\.py\)", r"](gallery/\1.rst)", source[0])
    for link, page in PAGES.items():
        source[0] = source[0].replace(link, page)


def setup(app):
    app.connect("source-read", redirect)
