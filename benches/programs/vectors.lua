-- Arithmetic through metatables: bouncing particles, whose every operation makes a vector.
local rounds = tonumber(... or 45)

local Vector = {}
Vector.__index = Vector

local function vector(x, y, z)
  return setmetatable({ x = x, y = y, z = z }, Vector)
end

function Vector.__add(a, b) return vector(a.x + b.x, a.y + b.y, a.z + b.z) end
function Vector.__sub(a, b) return vector(a.x - b.x, a.y - b.y, a.z - b.z) end
function Vector.__mul(a, k) return vector(a.x * k, a.y * k, a.z * k) end
function Vector.__unm(a) return vector(-a.x, -a.y, -a.z) end
function Vector.__lt(a, b) return a:dot(a) < b:dot(b) end
function Vector:dot(other) return self.x * other.x + self.y * other.y + self.z * other.z end
function Vector:unit() return self * (1 / math.sqrt(self:dot(self))) end

local gravity, wall, dt = vector(0.0, -9.8, 0.0), vector(10.0, 0.0, 0.0), 0.01

local particles = {}
for i = 1, 200 do
  particles[i] = {
    position = vector(i % 7 - 3.5, i % 5 + 0.5, i % 3 - 1.5),
    velocity = vector(i % 11 - 5.5, 0.0, i % 13 - 6.5),
  }
end

local bounces = 0
for _ = 1, rounds * 100 do
  for _, particle in ipairs(particles) do
    local velocity = particle.velocity + gravity * dt
    local position = particle.position + velocity * dt
    if wall < position then
      local normal = -position:unit()
      velocity = velocity - normal * (2 * velocity:dot(normal))
      position, bounces = particle.position, bounces + 1
    end
    particle.position, particle.velocity = position, velocity
  end
end

local centre = vector(0.0, 0.0, 0.0)
for _, particle in ipairs(particles) do centre = centre + particle.position * (1 / #particles) end
print(bounces, string.format("%.6f %.6f %.6f", centre.x, centre.y, centre.z))
