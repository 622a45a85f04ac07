"""The end of `--help`, which teaches the specs by example."""

# Click leaves a paragraph as it is typed if its first line is \b.
SPECS = """\b
Residuals:
  vertical                    along the response's axis, as in regression
  l2                          perpendicular; also l1, linf, l1.5, l3, ...
  'polyhedral:vertices=2 0;2 2;-1 2'
                              the norm whose ball has these vertices

\b
Aggregators (k=30 is 30 rows, k=0.75 is 75% of them; most take a power p):
  sos                         sum of squares
  sum, sum:p=1.5              sum of the distances, or of a power of them
  max                         the largest
  kcentrum:k=0.25             sum of the k largest
  lts:k=0.75                  sum of the k smallest squares: ignores outliers
  median, lms                 the median distance, or its square
  trimmed:low=5,high=0.2      sum without the smallest and the largest
  'ordered:lambdas=1 1 2 0'   a weight for each rank, smallest distance first
  truncated:threshold=0.02    sum of squares, each capped: for a known noise
  tukey:threshold=0.05        the same with a smooth cap: Tukey's bisquare
  huber:delta=0.01            squares up to delta, and linear beyond
  quantile:q=0.9              quantile regression; also blend:alpha=, minsadbed

\b
Examples:
  planefit fit stars.csv --residual l2 --aggregator lts:k=0.75
  planefit fit cars.csv --columns weight,power --response mpg --json
  planefit fit spirits.csv --aggregator lts --constraint 'price <= 0'
  planefit fit room.ply --residual l2 --aggregator truncated:threshold=0.02 --parallel-to z 5
  cat stars.csv | planefit explain --aggregator lms

'planefit plugins' lists every spec with its keys.
"""

CLASS_SPECS = """\b
Residuals:
  l2                          perpendicular; also l1, linf, l1.5, l3, ...

\b
Aggregators, of the distances by which rows lie on the wrong side:
  sum, sos                    their sum, or that of their squares
  max                         the largest
  anti-kcentrum:k=0.9         sum over the best 90% of the rows: ignores mislabelled ones

\b
Examples:
  planefit separate cells.csv --label diagnosis --residual l1 --margin 0.5 --save cells.json
  planefit separate parts.csv --label grade --aggregator anti-kcentrum:k=0.9 --plot parts.png
"""
