import { isIP } from 'node:net';
import { Redis, type RedisOptions } from 'ioredis';
import { RELEASE } from '../../formats/release.js';
import { InputError, SpikewrightError } from '../../ir/errors.js';

/** Each release has a queue of its own, so that a forgotten worker cannot mix its results into a sweep. */
export const QUEUE_NAME = `spikewright-${RELEASE}`;

/** How long Redis keeps content and results that no sweep comes back for. */
export const KEEP_SECONDS = 7 * 86_400;

const OLDEST_REDIS = 5;
const RECONNECT_MS = 500;
const PASSWORD_VARIABLE = 'SPIKEWRIGHT_REDIS_PASSWORD';

export interface QueueOptions {
  /** `redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE]`, or `rediss://` for TLS. */
  address: string;
  /** Seconds for which Redis may leave a request unanswered. */
  timeout: number;
  onMessage?(text: string): void;
}

/** No message repeats the address as it was typed, since that may hold a password. */
function parseAddress(address: string): { label: string; options: RedisOptions } {
  try {
    const { protocol, hostname, host, port, pathname, search, username, password } = new URL(address);
    if (/^rediss?:$/.test(protocol) && hostname && /^\/?\d*$/.test(pathname) && !search) {
      const name = hostname.replace(/^\[|\]$/g, '');
      // Hosted servers choose their certificate by this name, which Node sends only when told to. An address is none.
      const tls = isIP(name) ? {} : { servername: name };
      const options = {
        host: name,
        port: Number(port || 6379),
        db: Number(pathname.slice(1)),
        username: decodeURIComponent(username) || undefined,
        password: decodeURIComponent(password) || process.env[PASSWORD_VARIABLE],
        tls: protocol === 'rediss:' ? tls : undefined,
      };
      return { label: `${protocol}//${host}${pathname}`, options };
    }
  } catch {
    // The message below covers an address that does not parse.
  }
  throw new InputError('--queue takes redis://HOST:PORT, in full rediss://USER:PASSWORD@HOST:PORT/DATABASE.');
}

/** BullMQ finds this out only later, and its worker then tries again for ever. */
function checkVersion(info: string, label: string): void {
  const version = /^redis_version:(\S+)/m.exec(info)?.[1] ?? '';
  if (!(Number.parseInt(version, 10) < OLDEST_REDIS)) return;
  throw new SpikewrightError(
    `Redis at ${label} is version ${version}, and the queue needs ${OLDEST_REDIS} or later. Update it.`,
  );
}

/** A connection that must work at once, and that from then on comes back by itself when it breaks. */
export class Connection {
  readonly redis: Redis;
  private readonly label: string;

  private constructor(private readonly options: QueueOptions) {
    const { label, options: address } = parseAddress(options.address);
    this.label = label;
    this.redis = new Redis({
      ...address,
      lazyConnect: true,
      // Commands wait for the next connection, as BullMQ requires. `answer` bounds the wait.
      maxRetriesPerRequest: null,
      retryStrategy: () => RECONNECT_MS,
      disconnectTimeout: 0,
    });
  }

  static async open(options: QueueOptions): Promise<Connection> {
    const connection = new Connection(options);
    const { redis, label } = connection;
    try {
      // The event says why, where the promise only says that the connection closed.
      const ready = new Promise((resolve, reject) =>
        redis.on('error', reject).connect().then(resolve, reject),
      );
      await connection.answer(ready);
      checkVersion(await connection.answer(redis.info('server')), label);
    } catch (error) {
      connection.close();
      if (error instanceof SpikewrightError) throw error;
      const { message, code } = error as NodeJS.ErrnoException;
      throw new SpikewrightError(
        `Cannot reach Redis at ${label} (${message || code}). Check the address, and that redis-server runs there.`,
      );
    }
    connection.announceOutages();
    return connection;
  }

  /** Awaits a request for at most the timeout and `extraSeconds`. */
  async answer<Value>(request: Promise<Value>, extraSeconds = 0): Promise<Value> {
    const { timeout } = this.options;
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<never>((_, reject) => {
      const message = `Redis at ${this.label} has not answered for ${timeout} s. Check it, and repeat the command.`;
      timer = setTimeout(() => reject(new SpikewrightError(message)), 1000 * (timeout + extraSeconds));
    });
    try {
      return await Promise.race([request, silence]);
    } catch (error) {
      const { name, message } = error as Error;
      if (name !== 'ReplyError') throw error;
      const fix = /^(NOAUTH|WRONGPASS)/.test(message) ? ` Give its password in ${PASSWORD_VARIABLE}.` : '';
      throw new SpikewrightError(`Redis at ${this.label} refused a request: ${message}${fix}`);
    } finally {
      clearTimeout(timer);
    }
  }

  close(): void {
    this.redis.disconnect();
  }

  private announceOutages(): void {
    const { redis, label } = this;
    redis.once('reconnecting', () => {
      this.options.onMessage?.(`Lost Redis at ${label}. Waiting for it.`);
      redis.once('ready', () => {
        this.options.onMessage?.('Redis is back.');
        this.announceOutages();
      });
    });
  }
}
