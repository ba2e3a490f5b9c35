import { fileURLToPath } from 'node:url';
import protobuf from 'protobufjs';
import type { Convolution, NeuronEvent } from '../../ir/network.js';

/** The messages of schema/network.proto as plain objects. A decoded one has every field that is not optional. */
export const networkType = protobuf
  .loadSync(fileURLToPath(new URL('../../../schema/network.proto', import.meta.url)))
  .lookupType('spikewright.Network');

export interface ValuesMessage {
  number?: number;
  list?: Uint8Array;
  formula?: string;
}

export interface NamedMessage {
  name: string;
  values: ValuesMessage | null;
  range: number[];
}

export interface SourceMessage {
  kind: string;
  name: string;
  shape: number[];
  values?: Uint8Array;
  loop?: boolean;
  times?: Uint8Array;
  neurons?: Uint8Array;
}

export interface PopulationMessage {
  name: string;
  shape: number[];
  parameters: NamedMessage[];
  variables: NamedMessage[];
  inputs: string[];
  equations: string;
  method: string;
  events: NeuronEvent[];
  refractory: ValuesMessage | null;
  output?: string;
}

export interface EndpointMessage {
  name: string;
  variable?: string;
  slice?: number[];
}

export interface ConnectivityMessage extends Partial<Omit<Convolution, 'kind'>> {
  kind: string;
  autapses?: boolean;
  rowStart?: Uint8Array;
  targets?: Uint8Array;
  probability?: number;
  inDegree?: number;
  order?: Uint8Array;
  probabilityFormula?: string;
  condition?: string;
}

export interface RuleMessage {
  parameters: NamedMessage[];
  preVariables: NamedMessage[];
  postVariables: NamedMessage[];
  variables: NamedMessage[];
  equations: string;
  method: string;
  updates: { on: string; every?: number; when?: string; do: string }[];
  transmit?: string;
  deliver?: string;
}

export interface ProjectionMessage {
  name: string;
  from: EndpointMessage | null;
  to: EndpointMessage | null;
  connectivity: ConnectivityMessage | null;
  weights: ValuesMessage | null;
  delay: number;
  delays: ValuesMessage | null;
  rule: RuleMessage | null;
}

export interface PhaseMessage {
  name: string;
  duration: number;
  set: NamedMessage[];
  learning?: boolean;
}

export interface NetworkMessage {
  name: string;
  dt: number;
  sources: SourceMessage[];
  populations: PopulationMessage[];
  projections: ProjectionMessage[];
  outputs: { name: string; signal: string }[];
  protocol: PhaseMessage[];
}
