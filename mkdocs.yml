site_name: undercount
site_description: From a table of microbiome read counts to a study's results
strict: true
use_directory_urls: false  # so that the site can be read from a folder
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # it would come from another host
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/docstrings.py]
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start:
      - index.md
      - Tutorial: tutorial.md
      - glossary.md
  - Your data:
      - formats.md
      - study.md
      - contamination.md
      - replicates.md
      - detection.md
  - The analysis:
      - analyze.md
      - design.md
      - diversity.md
      - communities.md
      - screen.md
      - taxon-tests.md
      - load.md
      - cohorts.md
      - report.md
      - network.md
      - prediction.md
  - The estimate:
      - The default estimator: factor.md
      - nuclear.md
      - inference.md
  - Reference:
      - command.md
      - reference/commands.md
      - api.md
      - integrations.md
      - resources.md
      - reference/undercount.md
      - reference/plots.md
      - reference/losses.md
      - reference/integrations.md
  - Validation:
      - Overview: validation/index.md
      - validation/accuracy.md
      - validation/tests.md
      - validation/load.md
      - validation/network.md
      - validation/prediction.md
      - validation/cohorts.md
      - validation/cleaning.md
      - validation/performance.md
      - validation/reproduction.md
      - validation/reproduced-tables.md
      - benchmark-data.md
  - Project:
      - architecture.md
      - changelog.md
