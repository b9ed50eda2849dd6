site_name: freshpool
strict: true
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
validation:
  omitted_files: warn
  anchors: warn
exclude_docs: "*.py\n__pycache__"
hooks: [docs/commands_hook.py]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            filters: ["!^_"]
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false
nav:
  - index.md
  - tutorial.md
  - Guides: [explore.md, advise.md, logs.md, queues.md, pipelines.md, plan.md, run.md, policies.md, simulate.md, share.md]
  - Reference: [model.md, log-files.md, log-formats.md, log-system.md, scenario.md, commands.md, api.md, limits.md]
  - Background: [theory.md, paper.md, performance.md, architecture.md]
