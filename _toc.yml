format: jb-book
root: book/index
parts:
  - caption: Papers
    chapters:
      - file: notebooks/rois2021
