format: jb-book
root: book/index
parts:
  - caption: Chapters
    numbered: 2
    chapters:
      - glob: book/[0-9][0-9]-*
  - caption: Appendices
    chapters:
      - file: book/background
      - file: book/notation
      - file: book/differences
      - file: book/paper-map
      - file: book/tour
      - file: book/reference
      - file: book/teaching
      - file: book/bibliography
