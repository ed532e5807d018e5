// The square [0, 2]² without its upper right quarter.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 2};
Rectangle(2) = {1, 1, 0, 1, 1};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
Mesh.MeshSizeMax = 0.02; // for the paper's scheme; the adaptive engine sizes its own cells
