site_name: pairmix
site_description: Who pairs with whom, and what that does to a sexually transmitted infection
exclude_docs: /site/*.py
hooks: [docs/site/pages.py]
extra_css: [site/style.css]
watch: [README.md, CONTRIBUTING.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # so that the site asks no other host for anything
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.follow]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that a repository's viewer gives, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}  # "start, end:" is one entry
            filters: ["!^_"]
            inherited_members: true
            preload_modules: [pairmix]
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            show_signature_annotations: true
            show_source: false
            show_bases: false
            show_symbol_type_heading: true
            merge_init_into_class: true

# docs/site/pages.py supplies index.md, contributing.md and reference/.
nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Recipes: recipes.md
      - Glossary: glossary.md
      - From EpiModel or Starsim: equivalents.md
  - Scenarios:
      - The model: model.md
      - Scenario keys: scenarios.md
      - Programmes: programmes.md
      - Calibration: calibration.md
  - Mixing data:
      - Tables: tables.md
      - Fitting: fitting.md
      - Theory: theory.md
      - Networks: networks.md
  - Results:
      - The twin: twin.md
      - The comparison: comparison.md
      - Files: files.md
      - Running: running.md
  - Evidence:
      - Validation: validation.md
      - Performance: performance.md
      - Limits: limits.md
      - The papers: papers.md
  - Reference:
      - Commands and API: api.md
      - pairmix: reference/pairmix.md
      - abm: reference/abm.md
      - deterministic: reference/deterministic.md
      - deterministic.theory: reference/deterministic.theory.md
      - compare: reference/compare.md
  - Project:
      - Upgrading: upgrading.md
      - Contributing: contributing.md
      - The code: code.md
