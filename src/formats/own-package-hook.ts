import type { ResolveHook } from 'node:module';

/** For Node's loader: where "spikewright" is not installed, the name stands for the copy that is running. */
export const resolve: ResolveHook = async (specifier, context, next) => {
  try {
    return await next(specifier, context);
  } catch (error) {
    if (specifier.split('/')[0] !== 'spikewright') throw error;
    return next(specifier, { ...context, parentURL: import.meta.url });
  }
};
