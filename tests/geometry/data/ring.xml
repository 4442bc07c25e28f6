<?xml version="1.0" encoding="UTF-8"?>
<xml>
  <!-- A quarter ring with radii 1 and 3 -->
  <Geometry type="TensorNurbs2" id="0">
    <Basis type="TensorNurbsBasis2">
      <Basis type="TensorBSplineBasis2">
        <Basis type="BSplineBasis" index="0"><KnotVector degree="1">0 0 0.25 1 1</KnotVector></Basis>
        <Basis type="BSplineBasis" index="1"><KnotVector degree="2">0 0 0 1 1 1</KnotVector></Basis>
      </Basis>
      <weights>1 1 1 1 1 1 2 2 2</weights>
    </Basis>
    <coefs geoDim="2">
      1 0  1.5 0    3 0
      1 1  1.5 1.5  3 3
      0 1  0 1.5    0 3
    </coefs>
  </Geometry>
  <MultiPatch parDim="2" id="1"><patches type="id_range">0 0</patches></MultiPatch>
</xml>
