C
C     The energy, the first Piola stress, and its change along DF.
      SUBROUTINE PNOLAW(F, DF, ENERGY, P, DP)
      IMPLICIT NONE
      DOUBLE PRECISION F(3, 3), DF(3, 3), ENERGY, P(3, 3), DP(3, 3)
C     The invariants J, I1, I2 and I4, their derivatives by F, and the
C     changes of both.
      DOUBLE PRECISION INV(4), G(3, 3, 4), DINV(4), DG(3, 3, 4)
C     A summand's strain, its derivatives by the invariants, and theirs
C     by J; its response, with the first and second derivative.
      DOUBLE PRECISION Z, S(4), SJ(4), R(3), DZ, DS(4)
      DOUBLE PRECISION C(3, 3), DC(3, 3), OTHER(3, 3), ALONG(3, 3)
      DOUBLE PRECISION J, POWER, COEF, TERM
      INTEGER N, M, K
C     A summand has a weight, a response with its rate, a factor on
C     ln J, a fibre, and the terms FACTOR * INV(WHICH) * J**(THIRDS/3),
C     where WHICH = 1 stands for no invariant. If ALPHA is not zero, the
C     sum of the stretches to that power takes the place of I4.
      INTEGER NSUM, NTERM
      PARAMETER (NSUM = @SUMMANDS@, NTERM = @TERMS@)
      DOUBLE PRECISION WEIGHT(NSUM), RATE(NSUM), LOGJ(NSUM),
     1 FIBRE(3, NSUM), FACTOR(NTERM), THIRDS(NTERM), ALPHA(NSUM)
      INTEGER KIND(NSUM), TENSE(NSUM), OWNER(NTERM), WHICH(NTERM)
@DATA@
C
      C = MATMUL(TRANSPOSE(F), F)
      DC = MATMUL(TRANSPOSE(F), DF) + MATMUL(TRANSPOSE(DF), F)
      CALL PNOCOF(F, F, G(:, :, 1))
      CALL PNOCOF(F, DF, DG(:, :, 1))
      CALL PNOCOF(DF, F, OTHER)
      DG(:, :, 1) = DG(:, :, 1) + OTHER
      J = SUM(F(:, 1) * G(:, 1, 1))
      INV(1) = 1D0
      INV(2) = SUM(F * F)
      INV(3) = SUM(G(:, :, 1)**2)
      G(:, :, 2) = 2D0 * F
      DG(:, :, 2) = 2D0 * DF
      G(:, :, 3) = 2D0 * (INV(2) * F - MATMUL(F, C))
      DG(:, :, 3) = 2D0 * (2D0 * SUM(F * DF) * F + INV(2) * DF
     1            - MATMUL(DF, C) - MATMUL(F, DC))
      ENERGY = 0D0
      P = 0D0
      DP = 0D0
      DO N = 1, NSUM
        ALONG = SPREAD(FIBRE(:, N), 1, 3) * SPREAD(FIBRE(:, N), 2, 3)
        INV(4) = SUM(C * ALONG)
        G(:, :, 4) = 2D0 * MATMUL(F, ALONG)
        DG(:, :, 4) = 2D0 * MATMUL(DF, ALONG)
        IF (ALPHA(N) .NE. 0D0) THEN
          CALL PNOPOW(C, DC, ALPHA(N), INV(4), ALONG, OTHER)
          G(:, :, 4) = MATMUL(F, ALONG)
          DG(:, :, 4) = MATMUL(DF, ALONG) + MATMUL(F, OTHER)
        END IF
        DO K = 1, 4
          DINV(K) = SUM(G(:, :, K) * DF)
        END DO
        Z = LOGJ(N) * LOG(J)
        S = (/ LOGJ(N) / J, 0D0, 0D0, 0D0 /)
        SJ = -S / J
        DO M = 1, NTERM
          IF (OWNER(M) .NE. N) CYCLE
          POWER = THIRDS(M) / 3D0
          COEF = FACTOR(M) * J**POWER
          TERM = COEF * INV(WHICH(M))
          Z = Z + TERM
          S(1) = S(1) + POWER * TERM / J
          SJ(1) = SJ(1) + POWER * (POWER - 1D0) * TERM / J**2
          IF (WHICH(M) .EQ. 1) CYCLE
          S(WHICH(M)) = S(WHICH(M)) + COEF
          SJ(WHICH(M)) = SJ(WHICH(M)) + POWER * COEF / J
        END DO
        IF (TENSE(N) .EQ. 1 .AND. Z .LT. 0D0) CYCLE
        CALL PNORES(KIND(N), RATE(N), Z, R)
        R = WEIGHT(N) * R
        DZ = SUM(S * DINV)
        DS = SJ * DINV(1)
        DS(1) = SUM(SJ * DINV)
        ENERGY = ENERGY + R(1)
        DO K = 1, 4
          P = P + R(2) * S(K) * G(:, :, K)
          DP = DP + (R(3) * DZ * S(K) + R(2) * DS(K)) * G(:, :, K)
     1       + R(2) * S(K) * DG(:, :, K)
        END DO
      END DO
      END
C
C     A response to the strain Z, with its first two derivatives.
      SUBROUTINE PNORES(KIND, RATE, Z, R)
      IMPLICIT NONE
      INTEGER KIND
      DOUBLE PRECISION RATE, Z, R(3), B
      SELECT CASE (KIND)
      CASE (0)
        R = (/ Z, 1D0, 0D0 /)
      CASE (1)
        R = (/ Z**2, 2D0 * Z, 2D0 /)
      CASE (2)
        R = (/ Z**3, 3D0 * Z**2, 6D0 * Z /)
      CASE (3)
        B = 1D0 + Z / 3D0
        R = (/ 3D0 * LOG(B), 1D0 / B, -1D0 / (3D0 * B**2) /)
      CASE (4)
        B = 1D0 + Z / 3D0
        R = (/ 3D0 * (B**RATE - 1D0) / RATE, B**(RATE - 1D0),
     1         (RATE - 1D0) / 3D0 * B**(RATE - 2D0) /)
      CASE (5)
        B = EXP(RATE * Z)
        R = (/ (B - 1D0) / RATE, B, RATE * B /)
      CASE (6)
        B = EXP(RATE * Z**2)
        R = (/ (B - 1D0) / RATE, 2D0 * Z * B,
     1         2D0 * B * (1D0 + 2D0 * RATE * Z**2) /)
      CASE (7)
        B = 1D0 - RATE * Z
        R = (/ Z * (1D0 + B + B**2) / 3D0, B**2, -2D0 * RATE * B /)
      END SELECT
      END
C
C     The sum of the stretches to the power ALPHA. Its derivative by F
C     is F M, and DM is the change of M along DC.
      SUBROUTINE PNOPOW(C, DC, ALPHA, TOTAL, M, DM)
      IMPLICIT NONE
      DOUBLE PRECISION C(3, 3), DC(3, 3), ALPHA, TOTAL, M(3, 3)
      DOUBLE PRECISION DM(3, 3), D(3, 3), V(3, 3), TURN(3, 3)
      DOUBLE PRECISION ANGLE, P, MEAN
      INTEGER SWEEP, I, K
C     Jacobi rotations make D diagonal, with the principal axes in V.
      D = C
      V = RESHAPE((/ 1, 0, 0, 0, 1, 0, 0, 0, 1 /), (/ 3, 3 /))
      DO SWEEP = 1, 24
        I = MOD(SWEEP, 3) + 1
        K = MOD(I, 3) + 1
        IF (ABS(D(I, K)) .LT. 1D-18 * (D(I, I) + D(K, K))) CYCLE
        ANGLE = ATAN(1D0)
        IF (D(I, I) .NE. D(K, K))
     1    ANGLE = ATAN(2D0 * D(I, K) / (D(I, I) - D(K, K))) / 2D0
        TURN = 0D0
        TURN(6 - I - K, 6 - I - K) = 1D0
        TURN(I, I) = COS(ANGLE)
        TURN(K, K) = COS(ANGLE)
        TURN(K, I) = SIN(ANGLE)
        TURN(I, K) = -SIN(ANGLE)
        D = MATMUL(TRANSPOSE(TURN), MATMUL(D, TURN))
        V = MATMUL(V, TURN)
      END DO
      P = ALPHA / 2D0 - 1D0
      TOTAL = 0D0
      M = 0D0
      DM = MATMUL(TRANSPOSE(V), MATMUL(DC, V))
      DO I = 1, 3
        TOTAL = TOTAL + D(I, I)**(P + 1D0)
        M(I, I) = ALPHA * D(I, I)**P
        DO K = 1, 3
          MEAN = (D(I, I) + D(K, K)) / 2D0
          IF (ABS(D(I, I) - D(K, K)) .LT. 1D-6 * MEAN) THEN
            DM(I, K) = DM(I, K) * ALPHA * P * MEAN**(P - 1D0)
          ELSE
            DM(I, K) = DM(I, K) * ALPHA * (D(I, I)**P - D(K, K)**P)
     1               / (D(I, I) - D(K, K))
          END IF
        END DO
      END DO
      M = MATMUL(V, MATMUL(M, TRANSPOSE(V)))
      DM = MATMUL(V, MATMUL(DM, TRANSPOSE(V)))
      END
