# A sender or receiver. It never forwards.
dependencies: [node]
