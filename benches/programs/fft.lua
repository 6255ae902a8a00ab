-- An in-place radix-2 Fourier transform and its inverse, on arrays indexed from 0.
local rounds = tonumber(... or 40)
local n = 16384

local reversed, cosines, sines = { [0] = 0 }, {}, {}
do
  local filled, step = 1, n
  while filled < n do
    step = math.floor(step / 2)
    for i = 0, filled - 1 do reversed[filled + i] = reversed[i] + step end
    filled = filled * 2
  end
  for i = 0, n - 1 do
    cosines[i], sines[i] = math.cos(2 * math.pi * i / n), math.sin(2 * math.pi * i / n)
  end
end

local function transform(re, im, sign)
  for i = 0, n - 1 do
    local j = reversed[i]
    if i < j then
      re[i], re[j] = re[j], re[i]
      im[i], im[j] = im[j], im[i]
    end
  end
  local half, stride = 1, n
  while half < n do
    stride = math.floor(stride / 2)
    for start = 0, n - 1, 2 * half do
      for k = 0, half - 1 do
        local c, s = cosines[k * stride], sign * sines[k * stride]
        local even, odd = start + k, start + k + half
        local x, y = re[odd] * c - im[odd] * s, re[odd] * s + im[odd] * c
        re[odd], im[odd] = re[even] - x, im[even] - y
        re[even], im[even] = re[even] + x, im[even] + y
      end
    end
    half = half * 2
  end
end

local re, im = {}, {}
for i = 0, n - 1 do re[i], im[i] = i % 50 / 50 + sines[i * 7 % n], 0.0 end

for _ = 1, rounds do
  transform(re, im, -1)
  for i = 0, n - 1 do
    local gain = (0.99 + 0.01 * cosines[i]) / n
    re[i], im[i] = re[i] * gain, im[i] * gain
  end
  transform(re, im, 1)
end

local power = 0.0
for i = 0, n - 1 do power = power + re[i] * re[i] + im[i] * im[i] end
print(string.format("%.6f", power))
