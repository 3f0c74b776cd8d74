# mkdocs build -f docs/site/mkdocs.yml
site_name: vpp-cosim
docs_dir: ..
site_dir: ../../build/site
strict: true
exclude_docs: |
  /site/*
  !/site/assets/
  __pycache__/
  .ipynb_checkpoints/
not_in_nav: /source/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the theme would fetch its fonts
  palette: { primary: blue grey }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site/assets/site.css]
extra:
  # With "iframe-worker" in its name, this takes the place of a script that the theme would fetch.
  polyfills: [site/assets/iframe-worker.js]

hooks: [notebook_pages.py, source_pages.py, api_pages.py, equations.py]
plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, returns_multiple_items: false }

markdown_extensions:
  - tables
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }  # GitHub's
  - pymdownx.highlight
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format
            kwds: { mode: generic }

nav:
  - Overview: index.md
  - Tutorial:
      - Install: install.md
      - A first study: tutorial.md
      - Notebooks:
          - About them: notebooks/index.md
          - notebooks/battery.md
          - notebooks/vendor.md
          - notebooks/packet_loss.md
          - notebooks/admm_or_dapi.md
  - How-to:
      - import.md
      - profiles.md
      - faults.md
      - sweeps.md
      - stepping.md
      - vendor-fmus.md
      - terminals.md
      - qualify.md
      - devices.md
      - libraries.md
      - openmodelica.md
      - closed-loop.md
  - Reference:
      - api.md
      - reference.md
      - scenario.md
      - results.md
      - fmus.md
      - validation.md
      - performance.md
      - glossary.md
  - Theory:
      - control-law.md
      - communication.md
      - stability.md
      - rivals.md
      - equipment.md
      - standard-models.md
  - Contributing:
      - architecture.md
      - development.md
