format: jb-book
root: book/index
parts:
  - caption: Chapters
    numbered: 2
    chapters:
      - glob: book/[0-9][0-9]-*
  - caption: Appendices
    chapters:
      - glob: book/background
      - glob: book/notation
      - glob: book/differences
      - glob: book/paper-map
      - glob: book/tour
      - glob: book/reference
      - glob: book/teaching
      - glob: book/bibliography
