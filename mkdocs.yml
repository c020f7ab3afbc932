site_name: seqmodels
site_dir: build/site
strict: true
theme: readthedocs
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            filters: ["!^_"]
            inherited_members: true
            show_bases: false
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false
            show_submodules: false
nav:
  - Getting started:
      - index.md
      - install.md
      - from-hmmlearn.md
      - from-nltk.md
      - from-crfsuite.md
      - from-fast-align.md
  - Guides:
      - Sequences: [hmm.md, hmm-training.md, time-series.md, scores.md, language-models.md, lattices.md, time-warping.md]
      - Text:
          - tagging.md
          - tagging-rules.md
          - crf.md
          - noisy-channel.md
          - spelling.md
          - edit-model.md
          - pronunciation.md
          - segmentation.md
      - Parallel text: [alignment.md, encoders.md, corpus-workflow.md, raw-text.md, filtering.md, projection.md, terms.md, alignment-models.md, large-corpora.md, translation.md]
  - Reference: [api.md, glossary.md, input.md, containers.md, model-files.md, performance.md, architecture.md]
