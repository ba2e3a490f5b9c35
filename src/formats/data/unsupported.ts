import { InputError } from '../../ir/errors.js';

const AS_EVENTS = "and save the events' x, y, t and p with numpy.savez";
const AS_ARRAY = 'and save the array with numpy.save';
const AUDIO = `Turn it into spikes or features as in training, ${AS_ARRAY}`;
const IMAGE = `Load the images in Python, stack them, ${AS_ARRAY}`;
const UNPACK = 'Unpack it first';

/** Formats that people have and that are not read: their first bytes, their name, and the way to convert them. */
const FORMATS: [start: RegExp, name: string, fix: string][] = [
  [/^MATLAB \d/, 'a MATLAB file', `Load it with scipy.io.loadmat, or h5py for version 7.3, ${AS_ARRAY}`],
  [/^Event Stream/, 'an Event Stream (.es) recording', 'Convert it to .aedat4 with faery'],
  [/^#ROSBAG V/, 'a ROS bag', `Read it with the rosbags package, ${AS_EVENTS}`],
  [/^\x89MCAP/, 'an MCAP recording', `Read it with the rosbags package, ${AS_EVENTS}`],
  [/^RIFF.{4}WAVE/s, 'WAV audio', AUDIO],
  [/^fLaC/, 'FLAC audio', AUDIO],
  [/^OggS/, 'Ogg audio', AUDIO],
  [/^(?:ID3|\xff[\xfb\xf3\xf2])/, 'MP3 audio', AUDIO],
  [/^\x89PNG/, 'a PNG image', IMAGE],
  [/^\xff\xd8\xff/, 'a JPEG image', IMAGE],
  [/^(?:.{4}ftyp|RIFF.{4}AVI )/s, 'a video', `Turn it into frames or events as in training, ${AS_ARRAY}`],
  [/^PAR1/, 'a Parquet table', 'Load it with pandas, and save it with to_csv'],
  [/^ARROW1/, 'an Arrow table', 'Load it with pandas, and save it with to_csv'],
  [/^.{8}\{"/s, 'a safetensors file', `Load it with safetensors.numpy.load_file, ${AS_ARRAY}`],
  [/^\x89HDF\r\n/, 'an HDF5 file', 'Unpack it if it is gzipped, and give it the extension .h5'],
  [/^.{257}ustar/s, 'a tar archive', UNPACK],
  [/^BZh\d/, 'a bzip2 file', UNPACK],
  [/^\xfd7zXZ/, 'an xz file', UNPACK],
  [/^\x28\xb5\x2f\xfd/, 'a Zstandard file', UNPACK],
  [/^(?:7z\xbc\xaf|Rar!)/, 'a 7z or RAR archive', UNPACK],
];

/** Throws if binary data starts like a known format that is not read. */
export function refuseUnsupported(bytes: Uint8Array, file: string): void {
  const start = Buffer.from(bytes.subarray(0, 512));
  const known = bytes.includes(0) && FORMATS.find(([pattern]) => pattern.test(start.toString('latin1')));
  if (known) throw new InputError(`${file} is ${known[1]}, which cannot be read as input. ${known[2]}.`);
}
