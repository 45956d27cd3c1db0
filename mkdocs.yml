site_name: gpusweep
site_description: Find the thinnest, lightest or cheapest stack of layers that keeps skin within limits.
exclude_docs: "*.py"

theme:
  # Fonts would be fetched from another site.
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            filters: ["!^_"]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Tasks:
      - Choose a coat under a standard: coat.md
      - Learn from laboratory results: laboratory.md
      - Fit to measured traces: traces.md
      - Change layers in the app: app.md
      - Put a wearer inside: wearer.md
      - Model a wet garment: water.md
      - Compare, optimise and allow for scatter: studies.md
      - Read your own files: your-data.md
      - Sweep millions of designs: large-sweeps.md
      - Use a GPU: gpu.md
      - Work from Python: python.md
      - Add a term: adding-a-term.md
  - Reference:
      - Scenario file: scenario.md
      - Command line: command-line.md
      - What is assumed: defaults.md
      - Python reference: api.md
      - Glossary: glossary.md
  - Explanation:
      - The model: model.md
      - The element: element.md
      - How far to trust an answer: trust.md
      - The frontier by search: frontier.md
      - Validation: validation.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Sources: sources.md
