format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: book/methods
      - file: book/scorecard
  - caption: Papers
    chapters:
      - file: notebooks/dewi2022
      - file: notebooks/manaqib2023
      - file: notebooks/syafitri2023
      - file: notebooks/hardianti2022
      - file: notebooks/rois2021
  - caption: Beyond the papers
    chapters:
      - file: notebooks/parents
      - file: notebooks/comparison
      - file: book/theorems
  - caption: Teaching
    chapters:
      - file: book/practice
      - file: book/teaching
  - caption: Manual
    chapters:
      - file: book/manual
      - file: book/proofs
      - file: book/uncertainty
      - file: book/add-a-paper
      - file: book/paper-file
      - file: book/sbml
      - file: book/api
      - file: book/contributing
      - file: book/maintaining
      - file: book/references
