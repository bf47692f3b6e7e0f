title: Epidemic models, checked
author: the epikit contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [.venv, _build, build, .pytest_cache, .hypothesis, "**.ipynb_checkpoints"]

# The committed outputs are shown. `make test` runs the notebooks and compares.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

html:
  extra_footer: Prose under CC BY 4.0, code under the MIT licence.

sphinx:
  extra_extensions: [sphinx-mathjax-offline, sphinx.ext.autodoc]
  local_extensions:
    book_pages: book/ext
  config:
    html_static_path: [book/static]
    html_css_files: [book.css]
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    autodoc_typehints: none
    autodoc_member_order: bysource
    default_role: code
