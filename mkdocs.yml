site_name: branchnet
site_description: Design branched fluidic networks of least power
strict: true
use_directory_urls: false
exclude_docs: scripts/
hooks: [docs/scripts/site_hooks.py]
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, toc.integrate]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }
nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - The editor: editor.md
  - Guides:
      - Pipes: pipes.md
      - Chips: chips.md
      - Mixtures: mixtures.md
      - Devices and several fluids: devices.md
      - The flow inside a chip: field.md
      - Vasculature: vasculature.md
      - Dense constructs: bundles.md
      - Oxygen: oxygen.md
      - CFD: cfd.md
      - Delivering flows: delivering-flows.md
      - Requirements: requirements.md
      - Simulate: simulate.md
      - Any network: any-network.md
      - Pulsating flow: pulsatile.md
      - Sweeps: sweeps.md
      - Python: python.md
  - Reference:
      - Glossary: glossary.md
      - Design file: design-file.md
      - Input files: tables.md
      - Commands: commands.md
      - Functions: functions.md
      - Output formats: formats.md
      - Rules: rules.md
      - Chip layouts and presets: chip-reference.md
      - CFD exports: cfd-reference.md
      - Reference cases: reference-cases.md
      - Charts: charts.md
      - Limits: limits.md
  - Background:
      - The paper: paper.md
      - Theory: theory.md
      - Algorithms: algorithms.md
      - Validation: validation.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
      - Contributing: contributing.md
