export type BinaryOperator =
  '+' | '-' | '*' | '/' | '%' | '**' | '<' | '<=' | '>' | '>=' | '==' | '!=' | 'and' | 'or';

export type Expression =
  | { kind: 'number'; value: number; unit: string }
  | { kind: 'name'; name: string }
  | { kind: 'unary'; operator: '-' | 'not'; operand: Expression }
  | { kind: 'binary'; operator: BinaryOperator; left: Expression; right: Expression }
  | { kind: 'call'; name: string; args: Expression[] };

/** `x += y` is held as `x = x + y`. `text` is the line as it was written, for messages. */
export interface Assignment {
  kind: 'assign';
  target: string;
  value: Expression;
  text: string;
}

export interface Derivative {
  kind: 'derivative';
  target: string;
  value: Expression;
  unlessRefractory: boolean;
  text: string;
}

/** `then` ends one system of differential equations, so that the next one reads its new values. */
export type Statement = Assignment | Derivative | { kind: 'then'; text: string };
