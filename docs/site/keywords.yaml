# Other words by which a reader may search for a page. Each line is an entry in the search index.
cavities:
  - Fabry-Perot etalon, transmission and reflection spectrum, Airy function
  - microring resonator, add-drop filter, critical coupling, extinction ratio, Vernier effect
  - quality factor Q, free spectral range FSR, cavity pole, power build-up, impedance matching
  - Bragg mirror, multilayer thin film, anti-reflection coating, membrane in the middle
  - group delay, group velocity dispersion, slow light, coupled-resonator optical waveguide CROW
  - wavelength-dependent coupler or beam splitter, material dispersion, Sellmeier formula
  - Michelson, Sagnac or Mach-Zehnder fringe, with power recycling
resonators:
  - input-output theory, coupled-mode theory, photonic molecule, avoided crossing, normal-mode splitting
  - electromagnetically induced transparency EIT, Fano resonance, exceptional point
  - atom or emitter in a cavity, Purcell effect, cooperativity, spin-photon interface, magnon
  - quantum transducer, frequency conversion, nonreciprocal isolator, Josephson parametric amplifier
meshes:
  - programmable interferometer, Reck or Clements decomposition of a unitary, MZI mesh
  - tritter, multiport, discrete Fourier transform, quantum walk, fabrication errors
photon_statistics:
  - Fock state output distribution, coincidence probability, bunching, suppression law
  - boson sampling, permanent, Monte Carlo samples, post-selection
  - partial distinguishability, three-photon interference, triad phase, HOM visibility
  - detector efficiency, dark counts, SNSPD, click or PNR detector
  - multiplexed click detectors, pseudo-number-resolving click statistics
light:
  - Gaussian boson sampling probability, hafnian, torontonian
  - heralded single photon, multi-pair emission, SFWM, twin beams, noise reduction factor
  - weak coherent pulses, decoy states, thermal light, Hanbury Brown-Twiss
  - photon subtraction, addition or catalysis, Schrödinger cat state, Wigner negativity
  - heralded state, its density matrix and fidelity, quantum scissors, noiseless amplification
  - covariance matrix, Gaussian channel, continuous-variable entanglement
joint_spectra:
  - joint spectral amplitude JSA, Schmidt number, phase matching, spectral filtering, heralding efficiency
sources:
  - quantum dot brightness, single-photon purity, multiphoton error, corrected HOM visibility
time_resolved:
  - cavity ring-down, pulse shape, photon wave packet, arrival-time histogram
  - second-order correlation function, coincidence window, coincidence-to-accidental ratio CAR, pair rate
feed_forward:
  - multiplexed source, active switching, adaptive measurement, teleportation
qubits:
  - dual-rail qubits, KLM CNOT or CZ gate, process fidelity, success probability
  - Bell-state measurement, fusion, entanglement swapping, GHZ state, density matrix
polarization:
  - Jones matrix, half-wave or quarter-wave plate, birefringence, polarizing beam splitter, Faraday isolator
  - polarization entanglement, CHSH Bell inequality violation, quantum eraser
sidebands:
  - electro-optic or acousto-optic modulator EOM AOM, phase modulation, frequency bins
  - PDH error signal, demodulation, heterodyne beat note, residual amplitude modulation
time_bins:
  - Franson interferometer, time-bin entanglement, unbalanced interferometer, loop memory, time multiplexing
modes:
  - spatial mode mismatch, orbital angular momentum, multimode ports
squeezers:
  - optical parametric oscillator or amplifier OPO OPA, threshold, escape efficiency, antisqueezing
  - frequency-dependent squeezing, filter cavity, balanced homodyne, quadrature noise spectrum
  - squeezing in dB and the squeezing parameter r, loss budget
  - EPR steering, Duan criterion, nonlinear interferometer, induced coherence, coherent feedback
signals:
  - gravitational-wave detector, strain sensitivity, signal recycling, shot-noise limit, laser noise coupling
  - balanced detection, difference photocurrent, intensity-difference noise
optomechanics:
  - optical spring, ponderomotive squeezing, standard quantum limit, back-action, thermal noise
  - sideband cooling, optomechanically induced transparency OMIT
metrology:
  - quantum metrology, phase estimation, Cramér-Rao bound, Heisenberg limit, N00N or NOON state, gradient
parameters:
  - parameter scan, phase noise, average over fluctuations
  - Monte Carlo tolerance analysis, fabrication yield
optimization:
  - maximize or minimize, optimal reflectivity, inverse design, operating point
fitting:
  - curve fit to measured data, least squares, maximum likelihood, error bars, confidence interval
closed_forms:
  - analytic formula, exact expression, sympy, LaTeX, Taylor expansion
