import protobuf from 'protobufjs';
import { InputError } from '../../ir/errors.js';

/**
 * The fields of onnx.proto that conversion reads, under their numbers there. As proto2, a string need not be
 * UTF-8, and a field that is 0 survives being written again.
 */
const SCHEMA = `
  syntax = "proto2";
  message Model { optional Graph graph = 7; repeated OperatorSet operatorSets = 8; }
  message OperatorSet { optional string domain = 1; optional int64 version = 2; }
  message Graph {
    repeated Node nodes = 1; repeated Tensor initializers = 5; repeated Port inputs = 11; repeated Port outputs = 12;
  }
  message Node {
    repeated string inputs = 1; repeated string outputs = 2; optional string name = 3; optional string op = 4;
    repeated Attribute attributes = 5; optional string domain = 7;
  }
  message Attribute {
    optional string name = 1; optional float f = 2; optional int64 i = 3; optional string s = 4; optional Tensor t = 5;
    repeated float floats = 7; repeated int64 ints = 8; optional int32 type = 20;
  }
  message Tensor {
    repeated int64 dims = 1; optional int32 type = 2; repeated float floats = 4; repeated int32 ints = 5;
    repeated int64 longs = 7; optional string name = 8; optional bytes raw = 9; repeated double doubles = 10;
    repeated Entry external = 13; optional int32 location = 14;
  }
  message Entry { optional string key = 1; optional string value = 2; }
  message Port { optional string name = 1; optional Type type = 2; }
  message Type { optional TensorType tensor = 1; }
  message TensorType { optional int32 element = 1; optional Shape shape = 2; }
  message Shape { repeated Dimension dims = 1; }
  message Dimension { optional int64 value = 1; }`;

export const MODEL_MESSAGE = protobuf.parse(SCHEMA).root.lookupType('Model');

export interface TensorMessage extends Record<'dims' | 'floats' | 'ints' | 'longs' | 'doubles', number[]> {
  name: string;
  type: number;
  raw: Uint8Array;
  location: number;
  external: { key: string; value: string }[];
}

export interface AttributeMessage
  extends Record<'f' | 'i' | 'type', number>,
    Record<'floats' | 'ints', number[]> {
  name: string;
  s: string;
  t: TensorMessage | null;
}

export interface PortMessage {
  name: string;
  type: { tensor: { element: number; shape: { dims: { value: number }[] } | null } | null } | null;
}

export interface GraphMessage extends Record<'inputs' | 'outputs', PortMessage[]> {
  nodes: (Record<'name' | 'op' | 'domain', string> &
    Record<'inputs' | 'outputs', string[]> & { attributes: AttributeMessage[] })[];
  initializers: TensorMessage[];
}

/** The model as protobufjs holds it. Encoding it again keeps the fields that are not listed here. */
export function decodeModel(bytes: Uint8Array): protobuf.Message & { graph: GraphMessage } {
  const reader = Object.assign(protobuf.Reader.create(bytes), { discardUnknown: false });
  try {
    const model = MODEL_MESSAGE.decode(reader) as ReturnType<typeof decodeModel>;
    if (model.graph) return model;
  } catch {
    // Whatever the decoder stumbled over, the advice is the same.
  }
  throw new InputError('this is not an ONNX model, or it is cut short. Export it again.');
}

/** With every field present, and 64-bit integers as numbers. */
export function decodeGraph(
  bytes: Uint8Array,
): GraphMessage & { operatorSets: { domain: string; version: number }[] } {
  const { graph, operatorSets } = MODEL_MESSAGE.toObject(decodeModel(bytes), {
    longs: Number,
    defaults: true,
  });
  return { ...graph, operatorSets };
}
