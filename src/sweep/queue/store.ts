import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { InputError } from '../../ir/errors.js';
import { LIMITS } from '../../ir/limits.js';
import { type Content, hashOf, shared } from '../content.js';
import { type Connection, KEEP_SECONDS } from './connection.js';

/** The longest value that Redis takes by default. */
const MOST_BYTES = 512 * 2 ** 20;
/** The slowest link that an upload is given time for. */
const BYTES_PER_SECOND = 100_000;

/** A worker's reply where Redis has lost a job or its content. The coordinator then sends both again. */
export const CONTENT_LOST = 'content-lost';

/** A Redis that is short of memory may drop a job and keep its place in the queue. BullMQ then gives it no data. */
export const wasEvicted = (data: unknown): boolean => Object.keys(data ?? {}).length === 0;

const keyOf = (hash: string): string => `spikewright:content:${hash}`;

/** Content in Redis, compressed, under the hash of its plain bytes. */
export class Store {
  private readonly uploaded = new Set<string>();
  private downloads = new Map<string, Promise<Uint8Array | undefined>>();

  constructor(private readonly connection: Connection) {}

  /** Uploads each piece once, which mends a damaged copy, and again whenever Redis has lost it. */
  async provide(content: Content): Promise<void> {
    const { connection } = this;
    for (const [hash, bytes] of content) {
      const key = keyOf(hash);
      if (this.uploaded.has(hash) && (await connection.answer(connection.redis.expire(key, KEEP_SECONDS))))
        continue;
      const packed = await promisify(gzip)(bytes, { level: 1 });
      if (packed.length > MOST_BYTES) {
        throw new InputError(
          'The model or the input is over 512 MiB when compressed, which Redis refuses. Use --shard instead.',
        );
      }
      const upload = connection.redis.set(key, packed, 'EX', KEEP_SECONDS);
      await connection.answer(upload, packed.length / BYTES_PER_SECOND);
      this.uploaded.add(hash);
    }
  }

  /** Undefined if a piece is missing. A job shares the downloads of the one before, finished or not. */
  async fetch(hashes: string[]): Promise<Content | undefined> {
    this.downloads = new Map(hashes.map((hash) => [hash, this.downloads.get(hash) ?? this.download(hash)]));
    let content: Content | undefined;
    try {
      const pieces = await Promise.all([...this.downloads].map(async ([hash, bytes]) => [hash, await bytes]));
      if (pieces.every(([, bytes]) => bytes)) content = new Map(pieces as [string, Uint8Array][]);
      return content;
    } finally {
      if (!content) this.downloads.clear();
    }
  }

  private async download(hash: string): Promise<Uint8Array | undefined> {
    const packed = await this.connection.redis.getBuffer(keyOf(hash));
    if (!packed) return undefined;
    const bytes = await promisify(gunzip)(packed, { maxOutputLength: LIMITS.unpackedBytes }).catch(() => {});
    if (bytes && hashOf(bytes) === hash) return shared(bytes);
    throw new InputError(`The content ${hash} in Redis does not match its hash. --retry uploads it again.`);
  }
}
