export const W = [
  [1, 2],
  [3, 4],
  [5, 6],
];
const K = [
  [
    [
      [1, 10],
      [100, 1000],
    ],
  ],
];
const PICK = { pick: [[0], [1], [0], [0], [0], [0], [100], [0]] };

/** Name, input shape, nodes, constants, and the answer for the input 1, 2, 3, ..., worked out by hand. */
export const GRAPHS = [
  ['MatMul', [1, 3], [['MatMul', 'x W']], { W }, [22, 28]],
  ['Gemm', [1, 3], [['Gemm', 'x W b', { alpha: 2, beta: -1 }]], { W, b: [1, 2] }, [43, 54]],
  [
    'Gemm with transB',
    [1, 3],
    [['Gemm', 'x W', { transB: 1 }]],
    {
      W: [
        [1, 3, 5],
        [2, 4, 6],
      ],
    },
    [22, 28],
  ],
  [
    'a square Gemm with transB',
    [1, 2],
    [['Gemm', 'x W', { transB: 1 }]],
    {
      W: [
        [1, 2],
        [3, 4],
      ],
    },
    [5, 11],
  ],
  [
    'a square MatMul',
    [1, 2],
    [['MatMul', 'x W']],
    {
      W: [
        [1, 2],
        [3, 4],
      ],
    },
    [7, 10],
  ],
  ['weights on the left', [2], [['MatMul', 'W x']], { W }, [5, 11, 17]],
  [
    'Flatten, channels first',
    [1, 2, 2, 2],
    [
      ['Flatten', 'x'],
      ['MatMul', 'n0 pick'],
    ],
    PICK,
    [702],
  ],
  [
    'Flatten, channels last',
    [1, 2, 2, 2],
    [
      ['Transpose', 'x', { perm: [0, 2, 3, 1] }],
      ['Flatten', 'n0'],
      ['MatMul', 'n1 pick'],
    ],
    PICK,
    [405],
  ],
  ['a transposed output', [1, 2, 3], [['Transpose', 'x', { perm: [0, 2, 1] }]], {}, [1, 4, 2, 5, 3, 6]],
  [
    'padding above and to the right',
    [1, 1, 2, 2],
    [['Conv', 'x K', { pads: [1, 0, 0, 1] }]],
    { K },
    [2100, 200, 4321, 402],
  ],
  [
    'the same as a Pad',
    [1, 1, 2, 2],
    [
      ['Pad', 'x', { pads: [0, 0, 1, 0, 0, 0, 0, 1] }],
      ['Conv', 'n0 K'],
    ],
    { K },
    [2100, 200, 4321, 402],
  ],
  ['SAME_UPPER', [1, 1, 2, 2], [['Conv', 'x K', { auto_pad: 'SAME_UPPER' }]], { K }, [4321, 402, 43, 4]],
  [
    'SAME_LOWER',
    [1, 1, 2, 2],
    [['Conv', 'x K', { auto_pad: 'SAME_LOWER' }]],
    { K },
    [1000, 2100, 3010, 4321],
  ],
  [
    'an input with channels last',
    [1, 1, 2, 2],
    [
      ['Transpose', 'x', { perm: [0, 3, 1, 2] }],
      ['Conv', 'n0 K b'],
    ],
    { K: [[[[1]], [[10]]]], b: [0.5] },
    [21.5, 43.5],
  ],
  [
    'groups and dilation in one dimension',
    [1, 2, 3],
    [['Conv', 'x K', { group: 2, dilations: [2] }]],
    { K: [[[1, 10]], [[-1, 0]]] },
    [31, -4],
  ],
  [
    'BatchNormalization',
    [1, 1, 1, 2],
    [
      ['Conv', 'x K'],
      ['BatchNormalization', 'n0 g b m v', { epsilon: 1 }],
    ],
    { K: [[[[1]]], [[[2]]]], g: [4, 3], b: [0, 1], m: [1, 0], v: [3, 8] },
    [0, 2, 3, 5],
  ],
  [
    'a shift before zero padding',
    [1, 1, 1, 2],
    [
      ['Add', 'x b'],
      ['Conv', 'n0 K', { pads: [0, 1, 0, 0] }],
    ],
    { K: [[[[1, 1]]]], b: 10 },
    [11, 23],
  ],
  [
    'Relu and Clip',
    [1, 4],
    [
      ['Sub', 'x b'],
      ['Relu', 'n0'],
      ['Mul', 'n1 b'],
      ['Clip', 'n2', { min: 0, max: 3 }],
    ],
    { b: 2 },
    [0, 0, 2, 3],
  ],
  [
    'a residual sum',
    [1, 2],
    [
      ['MatMul', 'x W'],
      ['Relu', 'n0'],
      ['Add', 'n1 x'],
      ['Dropout', 'n2'],
      ['Softmax', 'n3'],
    ],
    {
      W: [
        [1, -1],
        [1, -1],
      ],
    },
    [4, 2],
  ],
  [
    'AveragePool',
    [1, 1, 2, 3],
    [['AveragePool', 'x', { kernel_shape: [2, 2], strides: [2, 2], pads: [0, 0, 0, 1] }]],
    {},
    [3, 4.5],
  ],
  [
    'AveragePool that counts its padding',
    [1, 1, 2, 3],
    [
      [
        'AveragePool',
        'x',
        { kernel_shape: [2, 2], strides: [2, 2], pads: [0, 0, 0, 1], count_include_pad: 1 },
      ],
    ],
    {},
    [3, 2.25],
  ],
  ['GlobalAveragePool', [1, 2, 1, 2], [['GlobalAveragePool', 'x']], {}, [1.5, 3.5]],
  [
    'MaxPool of rates',
    [1, 1, 2, 3],
    [
      ['Relu', 'x'],
      ['MaxPool', 'n0', { kernel_shape: [2, 2] }],
    ],
    {},
    [5, 6],
  ],
  [
    'MaxPool of negative values, rounded up',
    [1, 1, 2, 3],
    [
      ['Div', 'x b'],
      ['MaxPool', 'n0', { kernel_shape: [2, 2], strides: [2, 2], ceil_mode: 1 }],
    ],
    { b: -1 },
    [-1, -3],
  ],
  [
    'a shape that is worked out',
    [1, 3, 1],
    [
      ['Shape', 'x'],
      ['Gather', 'n0 zero'],
      ['Unsqueeze', 'n1', { axes: [0] }],
      ['Concat', 'n2 rest'],
      ['Reshape', 'x n3'],
      ['MatMul', 'n4 W'],
    ],
    { W, zero: 0, rest: [-1] },
    [22, 28],
  ],
  ['ReduceMean over a plane', [1, 2, 1, 2], [['ReduceMean', 'x', { axes: [2, 3] }]], {}, [1.5, 3.5]],
  [
    'ReduceMean with its axes as an input',
    [1, 2, 3],
    [['ReduceMean', 'x axes']],
    { axes: [-2] },
    [2.5, 3.5, 4.5],
  ],
  ['ReduceMean of everything', [1, 4], [['ReduceMean', 'x']], {}, [2.5]],
  ['ReduceMean of nothing', [1, 2], [['ReduceMean', 'x', { noop_with_empty_axes: 1 }]], {}, [1, 2]],
  [
    'pooling before a matrix',
    [1, 3, 1, 2],
    [
      ['Relu', 'x'],
      ['ReduceMean', 'n0', { axes: [-1, -2], keepdims: 0 }],
      ['Gemm', 'n1 W'],
    ],
    { W },
    [39.5, 50],
  ],
  [
    'a bias along an axis, before operator set 7',
    [1, 2, 2],
    [['Add', 'x b', { broadcast: 1, axis: 1 }]],
    { b: [10, 20] },
    [11, 12, 23, 24],
  ],
  ['a constant less the input', [1, 2], [['Sub', 'b x']], { b: 10 }, [9, 8]],
  [
    'float16, as bytes and as a list',
    [1, 2],
    [
      ['Mul', 'x half'],
      ['Add', 'n0 listed'],
    ],
    {
      half: { dims: [2], type: 10, raw: Uint8Array.of(0, 0x38, 0, 0xc0) },
      listed: { dims: [2], type: 10, ints: [0x3c00, 0x3400] },
    },
    [1.5, -3.75],
  ],
  [
    'a constant cast to float16',
    [1, 2],
    [
      ['Cast', 'b', { to: 10 }],
      ['Mul', 'x n0'],
    ],
    { b: 0.5 },
    [0.5, 1],
  ],
  [
    'a shape that is sliced and multiplied',
    [1, 2, 2],
    [
      ['Shape', 'x'],
      ['Slice', 'n0 zero two'],
      ['Mul', 'n1 factors'],
      ['Reshape', 'x n2'],
      ['MatMul', 'n3 V'],
    ],
    { zero: [0], two: [2], factors: [1, 2], V: [[1], [10], [100], [1000]] },
    [4321],
  ],
  [
    'a quotient of integers',
    [1, 6],
    [
      ['Shape', 'x'],
      ['Gather', 'n0 one'],
      ['Div', 'n1 four'],
      ['Cast', 'n2', { to: 1 }],
      ['Div', 'n3 four'],
      ['Mul', 'x n4'],
    ],
    { one: { dims: [1], type: 7, longs: [1] }, four: { dims: [1], type: 7, longs: [4] } },
    [0.25, 0.5, 0.75, 1, 1.25, 1.5],
  ],
  ['a product with a vector', [1, 3], [['MatMul', 'x w']], { w: [1, 10, 100] }, [321]],
  [
    'a vector times a column',
    [1, 3],
    [
      ['Transpose', 'x'],
      ['MatMul', 'w n0'],
    ],
    { w: [1, 10, 100] },
    [321],
  ],
  [
    'a final Sigmoid',
    [1, 2],
    [
      ['Sigmoid', 'x'],
      ['Flatten', 'n0'],
    ],
    {},
    [1, 2],
  ],
  [
    "scikit-learn's two classes",
    [1, 2],
    [
      ['MatMul', 'x V'],
      ['Sigmoid', 'n0'],
      ['Sub', 'one n1'],
      ['Concat', 'n2 n1', { axis: 1 }],
    ],
    { V: [[1], [10]], one: 1 },
    [-21, 21],
  ],
];
