"""From a scan to its planes: `find_planes`, and the `Scene` that it returns.

| Module | Job |
|---|---|
| `find` | The call, and the order of the stages |
| `job` | The checked request, and what the stages ask core to solve |
| `turns`, `evidence` | Planes taken in turn, and whether each is a surface |
| `patches`, `links` | The connected patches of a plane |
| `refinement` | Moving the planes together, and each row's label |
| `geometry` | The rows near a plane, coordinates in it, and outlines |
| `answers`, `record` | What is stored of a fit, so that it can be verified again on request |
| `scene`, `report`, `plot` | The result, as arrays, text and a picture |

Every plane comes from core's dispatcher, and every status from `verify`.
"""
