! The plain way to read and write LITTLE_R: one formatted statement for each line, into arrays.
! Usage: little_r INPUT OUTPUT. Prints the reports and levels read, and the seconds taken to read and to write.
program little_r
  implicit none
  character(*), parameter :: header_format = '(2f20.5,4a40,f20.5,5i10,3l10,2i10,a20,13(f13.5,i7))'
  character(*), parameter :: level_format = '(10(f13.5,i7))', tail_format = '(3i7)'
  integer, parameter :: most_reports = 200000, most_lines = 600000

  type pair
    double precision :: value
    integer :: qc
  end type
  type header
    double precision :: latitude, longitude
    character(40) :: texts(4)
    double precision :: elevation
    integer :: counts(5)
    logical :: flags(3)
    integer :: seconds, day
    character(20) :: time
    type(pair) :: pairs(13)
  end type

  type(header), allocatable :: headers(:)
  type(pair), allocatable :: lines(:, :)
  integer, allocatable :: tails(:, :), last(:)
  character(4096) :: input, output
  integer :: reports, used, status, report, line
  integer(8) :: began, read_by, written_by, rate

  call get_command_argument(1, input)
  call get_command_argument(2, output)
  allocate (headers(most_reports), lines(10, most_lines), tails(3, most_reports), last(0:most_reports))
  reports = 0
  used = 0
  last(0) = 0

  call system_clock(began, rate)
  open (10, file=input, action='read')
  do
    read (10, header_format, iostat=status) headers(reports + 1)
    if (status /= 0) exit
    reports = reports + 1
    do
      used = used + 1
      read (10, level_format) lines(:, used)
      if (lines(1, used)%value == -777777d0) exit
    end do
    last(reports) = used
    read (10, tail_format) tails(:, reports)
  end do
  close (10)
  call system_clock(read_by)

  open (11, file=output, action='write', status='replace')
  do report = 1, reports
    write (11, header_format) headers(report)
    do line = last(report - 1) + 1, last(report)
      write (11, level_format) lines(:, line)
    end do
    write (11, tail_format) tails(:, report)
  end do
  close (11)
  call system_clock(written_by)

  print *, reports, used - reports, dble(read_by - began)/rate, dble(written_by - read_by)/rate
end program
